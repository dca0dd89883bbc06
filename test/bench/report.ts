import { MiB } from '../../core/base/limits';

export interface Settings {
  /** An empty folder. */
  work: string;
  rounds: number;
  /** How long a load lasts. */
  seconds: number;
  /** False runs Holdfast alone, for tuning. */
  peers: boolean;
}

const shown = (value: number, digits: number, unit = '') => (Number.isNaN(value) ? '–' : value.toFixed(digits) + unit);

export const times = (ratio: number): string => shown(ratio, 2);
export const seconds = (value: number): string => shown(value, 2, ' s');
export const milliseconds = (value: number): string => shown(value, 1, ' ms');
export const mebibytes = (bytes: number): string => shown(bytes / MiB, bytes < 20 * MiB ? 2 : 0, ' MiB');

/** A figure beside its target, with a miss marked. */
export function against(
  value: number,
  bound: 'at least' | 'at most',
  target: number,
  format = (n: number) => shown(n, 2),
): string {
  const missed = bound === 'at least' ? value < target : value > target;
  return `${format(value)} (${bound === 'at least' ? '≥' : '≤'} ${format(target)}${missed ? ', **missed**' : ''})`;
}

export function printTable(title: string, header: string[], rows: string[][]): void {
  const lines = [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log(`\n### ${title}\n\n${lines.join('\n')}`);
}
