import type { z } from 'zod';

export type Schema = z.core.JSONSchema.JSONSchema;

const union = (types: string[]): string => [...new Set(types)].join(' | ');

function objectType({ properties = {}, required = [], additionalProperties, propertyNames }: Schema): string {
  const fields = Object.entries(properties).map(([name, field]) => {
    const comment = typeof field === 'object' && field.description ? `/** ${field.description} */ ` : '';
    const key = /^\w+$/.test(name) ? name : `'${name}'`;
    return `${comment}${key}${required.includes(name) ? '' : '?'}: ${typeOf(field)}`;
  });
  if (fields.length > 0) {
    return `{ ${[...fields, ...(additionalProperties ? ['[more: string]: unknown'] : [])].join('; ')} }`;
  }
  const values = typeOf(additionalProperties);
  const keys = typeof propertyNames === 'object' ? propertyNames.enum : undefined;
  if (!keys) return `Record<string, ${values}>`;
  const record = `Record<${typeOf(propertyNames)}, ${values}>`;
  return required.length === keys.length ? record : `Partial<${record}>`;
}

/** A JSON schema as a TypeScript type, on one line. */
export function typeOf(schema: Schema | boolean | undefined): string {
  if (typeof schema !== 'object') return 'unknown';
  const literals = schema.enum ?? (schema.const === undefined ? undefined : [schema.const]);
  if (literals) return union(literals.map((value) => JSON.stringify(value)));
  const choices = schema.anyOf ?? schema.oneOf;
  if (choices) return union(choices.map(typeOf));
  if (schema.allOf) return schema.allOf.map((part) => `(${typeOf(part)})`).join(' & ');
  return union(
    [schema.type ?? 'unknown'].flat().map((type) => {
      if (type === 'object') return objectType(schema);
      if (type === 'array') return `Array<${typeOf([schema.items].flat()[0])}>`;
      return type === 'integer' ? 'number' : type;
    }),
  );
}
