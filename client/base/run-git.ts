import { execFile } from 'node:child_process';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { messageOf, systemCode } from '../../core/base/errors';
import type { BytePath } from '../../native/helper';

/** A hook or an alias runs with these set, and they would point git at another repository. */
const REPOSITORY_VARIABLES = /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|OBJECT_DIRECTORY|PREFIX)$/;
const ANSWER_TIMEOUT = 60_000;
/** A repository can name a program as its fsmonitor, and a backup must not run it. */
const ONLY_LOOK = ['--no-optional-locks', '-c', 'core.fsmonitor='];

/** What git prints about the checkout whose top is `folder`, one character a byte. */
export async function runGit(folder: string, ...args: string[]): Promise<BytePath> {
  const inherited = Object.entries(process.env).filter(([name]) => !REPOSITORY_VARIABLES.test(name));
  const env = { ...Object.fromEntries(inherited), GIT_CEILING_DIRECTORIES: dirname(folder), LC_ALL: 'C' };
  const options = { env, encoding: 'latin1', maxBuffer: Infinity, timeout: ANSWER_TIMEOUT, windowsHide: true } as const;
  try {
    return (await promisify(execFile)('git', ['-C', folder, ...ONLY_LOOK, ...args], options)).stdout;
  } catch (cause) {
    const said = (cause as { stderr?: string }).stderr?.split('\n')[0];
    throw new Error(systemCode(cause) === 'ENOENT' ? 'git is not installed' : said || messageOf(cause), { cause });
  }
}
