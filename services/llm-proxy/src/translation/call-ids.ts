import { asObject, asText, type JsonObject } from '../providers/json.ts';

const MARK = '__signed_';

/** Gemini wants each call back with its thought signature, and a call's id is all that every client returns. */
export function signedCallId(id: string, extraContent: unknown): string {
  const signature = asText(asObject(asObject(extraContent)?.google)?.thought_signature);
  return signature && !id.includes(MARK) ? id + MARK + Buffer.from(signature).toString('base64url') : id;
}

/** The id that the provider knows, and what `signedCallId` put into it. */
export function readCallId(given: string): { id: string; extra_content?: JsonObject } {
  const at = given.indexOf(MARK);
  if (at < 0) return { id: given };
  const signature = Buffer.from(given.slice(at + MARK.length), 'base64url').toString();
  return { id: given.slice(0, at), extra_content: { google: { thought_signature: signature } } };
}
