import type { Figure } from './footprint.ts';
import type { Comparison } from './rounds.ts';

const HEAD = ['Work', 'Measured', 'Against', 'Its figure', 'Ratio', 'Target', 'Met'];

const number = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 3 });

function goal(value: number, target: number | undefined, lowerIsBetter: boolean, unit: string): string[] {
  if (target === undefined) return ['', ''];
  const met = lowerIsBetter ? value <= target : value >= target;
  return [`${lowerIsBetter ? '≤' : '≥'} ${target}${unit}`, met ? 'yes' : 'no'];
}

function cells(line: Comparison | Figure): string[] {
  const first = [line.work, `${number(line.measured)} ${line.unit}`];
  if (!('ratio' in line))
    return [...first, '', '', '', ...goal(line.measured, line.limit, true, ` ${line.unit}`)];
  const { against, baseline, ratio, target, lowerIsBetter = false } = line;
  return [
    ...first,
    against,
    number(baseline),
    `${ratio.toFixed(2)}×`,
    ...goal(ratio, target, lowerIsBetter, '×'),
  ];
}

/** Markdown, so that it can go into the manual as it is. */
export function reportTable(lines: readonly (Comparison | Figure)[]): string {
  const rows = [HEAD, HEAD.map(() => '---'), ...lines.map(cells)];
  const widths = HEAD.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  return rows
    .map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(' | ')} |`)
    .join('\n');
}
