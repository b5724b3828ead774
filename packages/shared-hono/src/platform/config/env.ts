import { readFileSync } from 'node:fs';
import type { z } from 'zod';

export type Env = Readonly<Record<string, string | undefined>>;

/** A reason not to start that the operator can act on. It is shown as it is, with no stack. */
export class StartupError extends Error {}

/** Everything that is wrong with the configuration; each problem starts with a variable's name. */
export class ConfigError extends StartupError {
  constructor(readonly problems: readonly string[]) {
    super(`The configuration is not valid:\n${problems.map((problem) => `  ${problem}`).join('\n')}`);
  }
}

const ALIASES: Record<string, string> = {
  MANA_AUTH_URL: 'MANA_CORE_AUTH_URL',
  MANA_SERVICE_KEY: 'MANA_CORE_SERVICE_KEY',
};

let asked: Map<string, z.ZodType[]> | undefined;

/**
 * The names that a reader asks for, each with the schemas that it is read by, also where the reader then
 * finds fault: so no list of them can go out of date.
 */
export function schemasReadBy(read: () => unknown): Map<string, z.ZodType[]> {
  const schemas = new Map<string, z.ZodType[]>();
  asked = schemas;
  try {
    collectProblems([], read);
  } finally {
    asked = undefined;
  }
  return schemas;
}

export const variablesReadBy = (read: () => unknown): Set<string> => new Set(schemasReadBy(read).keys());

/** One variable: from `NAME`, the file in `NAME_FILE`, or its alias. Blank counts as unset. */
export function readVariable(env: Env, name: string): string | undefined {
  asked?.set(name, asked.get(name) ?? []).set(`${name}_FILE`, []);
  const value = env[name]?.trim();
  if (value) return value;
  const file = env[`${name}_FILE`]?.trim();
  if (!file) return ALIASES[name] === undefined ? undefined : readVariable(env, ALIASES[name]);
  try {
    return readFileSync(file, 'utf8').trim() || undefined;
  } catch {
    throw new ConfigError([`${name}_FILE: cannot read ${file}`]);
  }
}

/**
 * Reads the variables that a schema names, and throws one ConfigError with every problem.
 *
 * @example
 * const { PAGE_SIZE } = parseEnv(env, z.object({ PAGE_SIZE: variable.integer(1, 100).default(20) }));
 */
export function parseEnv<Schema extends z.ZodObject>(env: Env, schema: Schema): z.output<Schema> {
  const problems: string[] = [];
  const values: Record<string, string | undefined> = {};
  for (const name of Object.keys(schema.shape)) {
    values[name] = collectProblems(problems, () => readVariable(env, name));
    asked?.get(name)?.push(schema.shape[name]);
  }
  const parsed = schema.safeParse(values, {
    error: (issue) => (issue.input === undefined ? 'must be set' : undefined),
  });
  for (const issue of parsed.error?.issues ?? []) problems.push(`${String(issue.path[0])}: ${issue.message}`);
  if (!parsed.success || problems.length > 0) throw new ConfigError(problems);
  return parsed.data;
}

/** Runs every reader, so that one ConfigError holds the problems of them all. */
export function readTogether<T extends readonly unknown[]>(
  ...readers: { [Index in keyof T]: () => T[Index] }
): T {
  const problems: string[] = [];
  const values = readers.map((read) => collectProblems(problems, read));
  if (problems.length > 0) throw new ConfigError([...new Set(problems)]);
  return values as unknown as T;
}

function collectProblems<T>(problems: string[], read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    problems.push(...error.problems);
    return undefined;
  }
}
