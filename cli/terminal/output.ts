/** Results go to standard output; progress, warnings and errors to standard error. Names never reach a terminal raw. */
import { printable } from '../../core/base/byte-path';
import { systemCode } from '../../core/base/errors';
import type { CommonFlags } from '../flags/verb';

const CLEAR_LINE = '\r\x1b[K';
const LINES_A_SECTION = 50;
let statusShown = false;

/** A reader that has seen enough, as `head` has, is no failure. A full disk is. */
export function guardOutput(): void {
  process.stderr.on('error', () => {});
  process.stdout.on('error', (error: Error) => {
    // A terminal that has been closed must not keep a watcher from its last snapshot.
    if (systemCode(error) === 'EPIPE' || (systemCode(error) === 'EIO' && process.stdout.isTTY)) return;
    note(`holdfast: The output could not be written (${error.message}).`);
    process.exit(1);
  });
}

export function print(...lines: string[]): void {
  printLines(lines);
}

export function printLines(lines: readonly string[]): void {
  showStatus(null);
  if (lines.length > 0) process.stdout.write(`${lines.map(printable).join('\n')}\n`);
}

/** One line a value, so that a verb that keeps running can print many. */
export function printJson(value: unknown): void {
  showStatus(null);
  process.stdout.write(`${JSON.stringify(value)}\n`);
}

/** The value under --json, else the lines. */
export function printResult(flags: CommonFlags, value: unknown, lines: () => readonly string[]): void {
  if (flags.json) printJson(value);
  else printLines(lines());
}

/** Copies bytes out at the reader's pace, and stops when the reader has gone. */
export async function printBytes(parts: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<void> {
  for await (const part of parts) {
    if (await new Promise((written) => process.stdout.write(part, written))) return;
  }
}

export function note(line: string): void {
  showStatus(null);
  process.stderr.write(`${printable(line)}\n`);
}

export function warn(message: string): void {
  note(`Warning: ${message}`);
}

/** Draws or clears the terminal's last line, which any other output wipes. Does nothing when piped. */
export function showStatus(line: string | null): void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb' || (line === null && !statusShown)) return;
  statusShown = line !== null;
  // With wrapping off, a line that is too wide cannot spill over and leave its start behind.
  process.stderr.write(line === null ? CLEAR_LINE : `${CLEAR_LINE}\x1b[?7l${printable(line)}\x1b[?7h`);
}

/** Lists the first few of many things on standard error. */
export function noteSome(lines: readonly string[], total = lines.length, most = 20): void {
  for (const line of lines.slice(0, most)) note(`  ${line}`);
  const shown = Math.min(most, lines.length);
  if (total > shown) note(`  and ${total - shown} more (--json lists more)`);
}

/** A heading and the first of its lines; nothing if there are none. */
export function section(heading: string, lines: readonly string[], total = lines.length): string[] {
  if (total === 0) return [];
  const more = total > LINES_A_SECTION ? [`and ${total - LINES_A_SECTION} more (--json lists more)`] : [];
  return [`${heading}:`, ...[...lines.slice(0, LINES_A_SECTION), ...more].map((line) => `  ${line}`)];
}
