import { printable } from '../../core/base/byte-path';

export interface TableOptions {
  heading?: readonly string[];
  /** The columns that hold numbers. */
  alignRight?: readonly number[];
}

/** Lines with their columns aligned, wide characters included. */
export async function formatTable(
  rows: readonly (readonly string[])[],
  { heading, alignRight = [] }: TableOptions = {},
): Promise<string[]> {
  const cells = (heading ? [heading, ...rows] : rows).map((row) => row.map(printable));
  const isAscii = (text: string) => !/[^ -~]/.test(text);
  const wide = cells.every((row) => row.every(isAscii)) ? null : (await import('string-width')).default;
  const width = (text: string) => (wide && !isAscii(text) ? wide(text) : text.length);
  const widths: number[] = [];
  for (const row of cells) row.forEach((cell, at) => (widths[at] = Math.max(widths[at] ?? 0, width(cell))));
  return cells.map((row) => {
    const last = row.findLastIndex((cell) => cell !== '');
    const aligned = row.slice(0, last + 1).map((cell, at) => {
      const padding = ' '.repeat(widths[at]! - width(cell));
      return alignRight.includes(at) ? padding + cell : at === last ? cell : cell + padding;
    });
    return aligned.join('  ');
  });
}
