import type { Data } from '../models/adapter.ts';

type Test = (value: unknown, operand: unknown) => boolean;

const ordered =
  (holds: (value: string | number, operand: string | number) => boolean): Test =>
  (value, operand) =>
    typeof value === typeof operand && holds(value as string | number, operand as string | number);

const TESTS: Record<string, Test> = {
  eq: (value, operand) => value === operand,
  ne: (value, operand) => value !== operand,
  in: (value, operand) => Array.isArray(operand) && operand.includes(value),
  gt: ordered((value, operand) => value > operand),
  gte: ordered((value, operand) => value >= operand),
  lt: ordered((value, operand) => value < operand),
  lte: ordered((value, operand) => value <= operand),
};

/** The vault's filter, applied on the device. A missing field counts as null. */
export function matches(data: Data, where: Data = {}): boolean {
  return Object.entries(where).every(([name, condition]) => {
    const tests = typeof condition === 'object' && condition !== null ? condition : { eq: condition };
    return Object.entries(tests).every(
      ([test, operand]) => operand === undefined || TESTS[test]?.(data[name] ?? null, operand),
    );
  });
}
