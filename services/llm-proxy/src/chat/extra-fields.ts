import type { Catalog } from '../catalog/catalog.ts';
import type { JsonObject } from '../providers/json.ts';
import { type ChatRequest, chatRequest } from './request.ts';

const KNOWN = Object.keys(chatRequest.shape);

/** Of the fields that the schema does not know, keeps those that some provider's `extraFields` names. */
export function withExtraFields(
  body: Omit<ChatRequest, 'extra'> & JsonObject,
  catalog: Catalog,
): ChatRequest {
  const known: JsonObject = {};
  let extra: JsonObject | undefined;
  for (const field of KNOWN) if (Object.hasOwn(body, field)) known[field] = body[field];
  for (const { extraFields = [] } of Object.values(catalog.settings.file.providers)) {
    for (const field of extraFields) {
      if (Object.hasOwn(body, field) && !KNOWN.includes(field)) extra = { ...extra, [field]: body[field] };
    }
  }
  return (extra ? { ...known, extra } : known) as ChatRequest;
}
