import { AppError } from '@mana/shared-errors';

/** Runs WebAuthn on JSON options, and gives the credential as JSON. Native apps bring their own. */
export interface Authenticator {
  create(options: object): Promise<unknown>;
  get(options: object): Promise<unknown>;
}

export function browserSupportsPasskeys(): boolean {
  return typeof PublicKeyCredential !== 'undefined' && 'parseRequestOptionsFromJSON' in PublicKeyCredential;
}

async function ask(request: () => Promise<Credential | null>): Promise<unknown> {
  if (!browserSupportsPasskeys())
    throw new AppError('INVALID_INPUT', 'This browser cannot use passkeys here.');
  try {
    return ((await request()) as PublicKeyCredential).toJSON();
  } catch (cause) {
    const name = cause instanceof Error ? cause.name : '';
    if (name === 'InvalidStateError')
      throw new AppError('CONFLICT', 'This device already has a passkey for the account.');
    const details = { cancelled: name === 'NotAllowedError' || name === 'AbortError' };
    throw new AppError('PERMISSION_DENIED', 'The device gave no passkey.', { details, cause });
  }
}

export const browserAuthenticator: Authenticator = {
  create: (options) =>
    ask(() => {
      const json = options as PublicKeyCredentialCreationOptionsJSON;
      return navigator.credentials.create({
        publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(json),
      });
    }),
  get: (options) =>
    ask(() => {
      const json = options as PublicKeyCredentialRequestOptionsJSON;
      return navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(json) });
    }),
};
