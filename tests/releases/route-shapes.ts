import { SERVICE_NAMES } from '@mana/shared-hono/service';
import { internalApi, type Json, type TestEnv } from '@mana/testkit';

/** Each field of a route by its path, such as `200.user.id` or `body.name`, with its types: `string|null|absent`. */
export type Shape = Record<string, string>;

const ABSENT = 'absent';
const ANY = 'any';

const isInput = (path: string): boolean => !/^\d/.test(path);
const parentOf = (path: string): string => path.replace(/\.[^.]*$/, '');

function variantsOf(schema: Json): Json[] {
  return (schema.anyOf ?? schema.oneOf ?? schema.allOf)?.flatMap(variantsOf) ?? [schema];
}

function typesOf(schema: Json, path: string): string[] {
  // A reply may gain values, but a request must not lose one.
  const values = schema.enum ?? ('const' in schema ? [schema.const] : undefined);
  if (values && isInput(path)) return values.map((value: unknown) => `${typeof value}:${value}`);
  return [schema.type ?? ANY].flat();
}

function fieldsOf(schemas: Json[], path: string, isRequired = true): [string, string][] {
  const variants = schemas.flatMap(variantsOf);
  if (variants.length === 0) return [];
  const types = new Set([
    ...variants.flatMap((each) => typesOf(each, path)),
    ...(isRequired ? [] : [ABSENT]),
  ]);
  const objects = variants.filter(({ properties }) => properties);
  const names = new Set(objects.flatMap(({ properties }) => Object.keys(properties)));
  const elements = variants.flatMap(({ items, additionalProperties }) => items || additionalProperties || []);
  return [
    [path, [...types].join('|')],
    ...[...names].flatMap((name) =>
      fieldsOf(
        objects.flatMap(({ properties }) => properties[name] ?? []),
        `${path}.${name}`,
        objects.every(({ required }) => required?.includes(name)),
      ),
    ),
    ...fieldsOf(
      elements.filter((element) => Object.keys(element).length > 0),
      `${path}.*`,
    ),
  ];
}

export function shapeOf({ parameters = [], requestBody, responses }: Json): Shape {
  const schemasIn = (part: Json): Json[] =>
    Object.values<Json>(part?.content ?? {}).map(({ schema }) => schema);
  return Object.fromEntries([
    ...parameters.flatMap((each: Json) => fieldsOf([each.schema], `${each.in}:${each.name}`, each.required)),
    ...fieldsOf(schemasIn(requestBody), 'body'),
    ...Object.entries(responses).flatMap(([status, reply]) => fieldsOf(schemasIn(reply), status)),
  ]);
}

/** Every described route of a running stack, internal ones too. */
export async function routeShapes(env: TestEnv): Promise<Record<string, Shape>> {
  const shapes: Record<string, Shape> = {};
  for (const service of SERVICE_NAMES.filter((name) => name !== 'gateway')) {
    const { body } = await internalApi(env, service)('GET', '/api/v1/internal/openapi');
    for (const [path, methods] of Object.entries<Json>(body.paths)) {
      for (const [method, operation] of Object.entries(methods)) {
        shapes[`${service} ${method.toUpperCase()} ${path}`] = shapeOf(operation);
      }
    }
  }
  return shapes;
}

function covers(wide: string, narrow: string): boolean {
  const known = wide.split('|');
  return narrow.split('|').every((type) => {
    const wider = type === ABSENT ? [] : [ANY, type.split(':')[0], type === 'integer' && 'number'];
    return known.some((each) => each === type || wider.includes(each));
  });
}

/** What a program that was written against the first shape would stumble over in the second. */
export function brokenFields(released: Shape, current: Shape): string[] {
  const changed = Object.entries(released).flatMap(([path, was]) => {
    const is = current[path];
    if (is === undefined) return `${path} is gone`;
    return (isInput(path) ? covers(is, was) : covers(was, is)) ? [] : `${path} was ${was}, and is ${is}`;
  });
  const demanded = Object.entries(current)
    .filter(([path, types]) => isInput(path) && !(path in released) && !types.includes(ABSENT))
    .filter(([path]) => path.startsWith('query:') || (/\.[^*]+$/.test(path) && parentOf(path) in released))
    .map(([path]) => `${path} is new and required`);
  return [...changed, ...demanded];
}
