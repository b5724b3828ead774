import { zValidator } from '@hono/zod-validator';
import type { MiddlewareHandler } from 'hono';
import { every } from 'hono/combine';
import type { z } from 'zod';
import { annotate, type EndpointSpec } from '../../platform/openapi/annotations.ts';
import type { ManaEnv } from '../context.ts';
import { checkInput, parseInput, validationError } from './field-error.ts';
import { Pace } from './give-way.ts';
import { readJsonBody } from './json-body.ts';

type Target = 'json' | 'query' | 'param';
type Validated<Spec> = { [Key in keyof Spec & Target]: z.output<Spec[Key]> };

function validate(target: Target, schema: z.ZodType, prepare = (input: unknown) => input): MiddlewareHandler {
  return zValidator(
    target,
    schema,
    (result) => {
      if (!result.success) throw validationError(result.error.issues);
    },
    { validationFunction: (_, input) => checkInput(schema, prepare(input)) },
  );
}

/** Of a repeated parameter, the first counts. */
function firstValues(query: unknown): unknown {
  return Object.fromEntries(Object.entries(Object(query)).map(([name, value]) => [name, [value].flat()[0]]));
}

/** Not with Hono's validator, which keeps the body's text until the reply has ended, and never gives way. */
function validateBody(schema: z.ZodType, text: EndpointSpec['text']): MiddlewareHandler {
  return async (c, next) => {
    const body = await readJsonBody(c, text);
    const pace = new Pace();
    c.req.addValidatedData('json', parseInput(schema, body) as object);
    if (pace.isDue) await pace.giveWay();
    return next();
  };
}

/**
 * Validates a route's input and describes the route in the OpenAPI document, from the same schemas.
 *
 * @example
 * app.post('/decks', endpoint({ summary: 'Create a deck', json: newDeck, reply: deck, status: 201 }), (c) =>
 *   c.json(create(c.req.valid('json')), 201),
 * );
 */
export function endpoint<Spec extends EndpointSpec>(
  spec: Spec,
): MiddlewareHandler<ManaEnv, string, { out: Validated<Spec> }> {
  const { json, query, param, text } = spec;
  const validators = [
    param && validate('param', param),
    query && validate('query', query, firstValues),
    json && validateBody(json, text),
  ].filter((each) => each !== undefined);
  const [first, second] = validators;
  return annotate({ endpoint: spec }, first && !second ? first : every(...validators));
}
