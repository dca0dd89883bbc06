import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { holdfastHome } from './home';
import { replaceFile } from './state-file';

/** Whether command lines, prompts and git's messages may be kept as titles. A file holds it, so that every process agrees. */
export function titlesAreOn(home = holdfastHome()): boolean {
  return !existsSync(switchFile(home));
}

export function setTitles(on: boolean, home = holdfastHome()): Promise<void> {
  return on ? rm(switchFile(home), { force: true }) : replaceFile(switchFile(home), '', { flush: true });
}

function switchFile(home: string): string {
  return join(home, 'no-titles');
}
