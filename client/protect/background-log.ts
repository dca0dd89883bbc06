import { appendFileSync, renameSync, statSync } from 'node:fs';
import { printable } from '../../core/base/byte-path';
import { MiB } from '../../core/base/limits';
import { backgroundLog } from './background-link';

const LARGEST = MiB;

/** What the background process has to say, a line each. The part before the last is kept in `protect.log.1`. */
export class BackgroundLog {
  private readonly file: string;

  constructor(home: string) {
    this.file = backgroundLog(home);
  }

  write(message: string): void {
    const line = `${new Date().toISOString()} ${printable(message)}\n`;
    if (process.stderr.isTTY) process.stderr.write(line);
    try {
      if ((statSync(this.file, { throwIfNoEntry: false })?.size ?? 0) > LARGEST)
        renameSync(this.file, `${this.file}.1`);
      appendFileSync(this.file, line, { mode: 0o600 });
    } catch {
      // A full disk must not stop the watching, and "holdfast status" tells of it.
    }
  }
}
