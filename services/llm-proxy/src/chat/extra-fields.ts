import type { Catalog } from '../catalog/catalog.ts';
import type { JsonObject } from '../providers/json.ts';
import { type ChatRequest, chatRequest } from './request.ts';

/** Of the fields that the schema does not know, keeps those that some provider's `extraFields` names. */
export function withExtraFields(
  body: Omit<ChatRequest, 'extra'> & JsonObject,
  catalog: Catalog,
): ChatRequest {
  const isKnown = (field: string): boolean => Object.hasOwn(chatRequest.shape, field);
  const pick = (fields: string[]): JsonObject =>
    Object.fromEntries(
      fields.filter((field) => Object.hasOwn(body, field)).map((field) => [field, body[field]]),
    );
  const listed = Object.values(catalog.settings.file.providers).flatMap(
    ({ extraFields = [] }) => extraFields,
  );
  const extra = pick(listed.filter((field) => !isKnown(field)));
  const request = pick(Object.keys(chatRequest.shape)) as ChatRequest;
  return Object.keys(extra).length > 0 ? { ...request, extra } : request;
}
