import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { showStatus } from './output';

export interface PromptOptions {
  /** What a script does instead, such as `Set HOLDFAST_PASSPHRASE.` It ends the error where there is no terminal. */
  otherwise: string;
  /** Do not show what is typed. */
  secret?: boolean;
}

export function ask(question: string, { otherwise, secret }: PromptOptions): Promise<string> {
  if (!process.stdin.isTTY) {
    return Promise.reject(new HoldfastError('usage', `There is no terminal to ask "${question}" on. ${otherwise}`));
  }
  showStatus(null);
  const prompt = `${printable(question)} `;
  const output = secret ? new Writable({ write: (_text, _encoding, done) => done() }) : process.stderr;
  const terminal = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  if (secret) process.stderr.write(prompt);
  return new Promise<string>((resolve, reject) => {
    terminal.once('close', () => reject(new HoldfastError('cancelled', 'Cancelled.')));
    terminal.question(prompt, resolve);
  }).finally(() => {
    terminal.close();
    if (secret) process.stderr.write('\n');
  });
}

export async function confirm(question: string, otherwise: string): Promise<boolean> {
  return /^y(es)?$/i.test((await ask(`${question} [y/N]`, { otherwise })).trim());
}
