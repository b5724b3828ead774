import { ValidationError } from '@mana/shared-errors';
import type { z } from 'zod';
import { compiled } from './compiled.ts';

const MAX_ISSUES = 10;

interface Problem {
  path: readonly PropertyKey[];
  message: string;
}

export function validationError(problems: readonly Problem[]): ValidationError {
  const issues = problems.slice(0, MAX_ISSUES).map(({ path, message }) => ({
    field: path.map(String).join('.').slice(0, 200).toWellFormed() || 'body',
    message,
  }));
  return new ValidationError(issues.map(({ field, message }) => `${field}: ${message}`).join('; '), {
    issues,
  });
}

/** A 400 that names the field, in the message and in `details.issues`. */
export function fieldError(field: string | readonly PropertyKey[], message: string): ValidationError {
  return validationError([{ path: typeof field === 'string' ? [field] : field, message }]);
}

const WORDING: z.core.ParseContext<z.core.$ZodIssue> = {
  error: (issue) => (issue.input === undefined ? 'is required' : undefined),
};

export function checkInput<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
): z.ZodSafeParseResult<z.output<Schema>> {
  return compiled(schema).safeParse(input, WORDING);
}

/** The parsed value, or a thrown 400 that names each wrong field. */
export function parseInput<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const parsed = checkInput(schema, input);
  if (parsed.success) return parsed.data;
  throw validationError(parsed.error.issues);
}
