import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../scripts/shell';

/** The program in docs/library.md, and the output that its comments promise. */
export function libraryExample() {
  const [, program] = /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/library.md'), 'utf8'));
  const output = [...program.matchAll(/console\.log.* \/\/ (.*)/g)].map(([, line]) => `${line}\n`).join('');
  return { program, output };
}
