import { createHash } from 'node:crypto';
import { exportJWK, generateKeyPair, type JWTPayload, SignJWT } from 'jose';
import type { TestEnv } from './environment.ts';
import { serve, type TestServer } from './http.ts';

const CLIENT = { id: 'web.apps.example', secret: 'the client secret' };

export const MOBILE_CLIENT_ID = 'mobile.apps.example';

export interface TestGoogle extends TestServer {
  /** The variables that make mana-auth use it. */
  env: TestEnv;
  /** An ID token for a new person; the claims replace the defaults. */
  idToken(claims?: JWTPayload): Promise<string>;
  /** Who consents at the next visit of the authorization endpoint. Without anyone, access is denied. */
  consentAs(claims: JWTPayload): void;
  /** Consents at this address of the authorization endpoint at once. Gives where the browser is sent back to. */
  consent(url: string, claims: JWTPayload): URL;
}

interface Grant {
  claims: JWTPayload;
  redirectUri: string;
  challenge: string;
}

/** An OpenID Connect issuer in Google's manner. It checks the client, the redirect URI, PKCE and a code's single use. */
export async function startGoogle(): Promise<TestGoogle> {
  const { publicKey, privateKey } = await generateKeyPair('RS256');
  const kid = crypto.randomUUID();
  const keys = [{ ...(await exportJWK(publicKey)), kid, alg: 'RS256', use: 'sig' }];
  const grants = new Map<string, Grant>();
  let consenting: JWTPayload | undefined;

  function idToken(claims: JWTPayload = {}): Promise<string> {
    const iat = Math.floor(Date.now() / 1000);
    const sub = crypto.randomUUID();
    const person = { sub, email: `${sub}@example.org`, email_verified: true, name: 'Test User' };
    return new SignJWT({ iss: server.url, aud: CLIENT.id, iat, exp: iat + 3600, ...person, ...claims })
      .setProtectedHeader({ alg: 'RS256', kid })
      .sign(privateKey);
  }

  function authorize(query: URLSearchParams): Response {
    const redirectUri = query.get('redirect_uri');
    const isWellFormed =
      query.get('client_id') === CLIENT.id &&
      query.get('response_type') === 'code' &&
      query.get('code_challenge_method') === 'S256' &&
      query.get('scope')?.split(' ').includes('openid');
    if (!redirectUri || !isWellFormed) return new Response('invalid_request', { status: 400 });
    const code = crypto.randomUUID();
    if (consenting)
      grants.set(code, { claims: consenting, redirectUri, challenge: query.get('code_challenge') ?? '' });
    const answer = new URLSearchParams(consenting ? { code } : { error: 'access_denied' });
    answer.set('state', query.get('state') ?? '');
    consenting = undefined;
    return Response.redirect(`${redirectUri}?${answer}`);
  }

  async function exchange(form: URLSearchParams): Promise<Response> {
    if (form.get('client_id') !== CLIENT.id || form.get('client_secret') !== CLIENT.secret) {
      return Response.json({ error: 'invalid_client' }, { status: 401 });
    }
    const grant = grants.get(form.get('code') ?? '');
    grants.delete(form.get('code') ?? '');
    const challenge = createHash('sha256')
      .update(form.get('code_verifier') ?? '')
      .digest('base64url');
    if (grant?.challenge !== challenge || grant.redirectUri !== form.get('redirect_uri')) {
      return Response.json({ error: 'invalid_grant' }, { status: 400 });
    }
    const tokens = { access_token: crypto.randomUUID(), id_token: await idToken(grant.claims) };
    return Response.json({ ...tokens, token_type: 'Bearer', expires_in: 3599 });
  }

  const server = serve(async (request) => {
    const { origin, pathname, searchParams } = new URL(request.url);
    if (pathname === '/certs') return Response.json({ keys });
    if (pathname === '/auth') return authorize(searchParams);
    if (pathname === '/token' && request.method === 'POST')
      return exchange(new URLSearchParams(await request.text()));
    if (pathname !== '/.well-known/openid-configuration') return new Response(null, { status: 404 });
    return Response.json({
      issuer: origin,
      authorization_endpoint: `${origin}/auth`,
      token_endpoint: `${origin}/token`,
      jwks_uri: `${origin}/certs`,
    });
  });

  return {
    ...server,
    env: {
      GOOGLE_ISSUER_URL: server.url,
      GOOGLE_CLIENT_ID: `${CLIENT.id},${MOBILE_CLIENT_ID}`,
      GOOGLE_CLIENT_SECRET: CLIENT.secret,
    },
    idToken,
    consentAs(claims) {
      consenting = claims;
    },
    consent(url, claims) {
      consenting = claims;
      return new URL(String(authorize(new URL(url).searchParams).headers.get('location')));
    },
  };
}
