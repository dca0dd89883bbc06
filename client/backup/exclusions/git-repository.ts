import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parentOf, pathToText, textToPath } from '../../../core/base/byte-path';
import { messageOf } from '../../../core/base/errors';
import type { BytePath } from '../../../native/helper';
import { runGit } from '../../base/run-git';
import { composed, type MatchStyle } from './pattern-list';

/** What decides, besides `.gitignore` files, which files git ignores. */
export interface GitFacts {
  /** The user's own file, and then `info/exclude`. */
  excludeFiles: BytePath[];
  style: MatchStyle;
  /** Whether the index has this path, or something below it. */
  tracks: (path: BytePath) => boolean;
  /** Changes with what `tracks` says. */
  digest: string;
}

interface Setup extends Pick<GitFacts, 'excludeFiles' | 'style'> {
  index: string;
  config: string;
}

/** Asks git about one checkout, and asks again only once the files behind an answer have changed. */
export class GitRepository {
  private setup?: { stamp: string; value: Setup | null };
  private tracked?: { stamp: string; digest: string; paths: Set<BytePath> };

  constructor(private readonly folder: string) {}

  /** Null if its `.git` is no repository. Rejects if git is missing, or refuses. */
  async facts(): Promise<GitFacts | null> {
    const setup = await this.currentSetup();
    if (!setup) return null;
    const { excludeFiles, style, index } = setup;
    const spell = (path: BytePath) => {
      const bytes = style.compose ? composed(path) : path;
      return style.ignoreCase ? bytes.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()) : bytes;
    };
    const stamp = stampOf([index]) + style.ignoreCase;
    if (this.tracked?.stamp !== stamp) {
      const listed = spell(await runGit(this.folder, 'ls-files', '-z', '--cached'));
      const digest = createHash('sha256').update(listed, 'latin1').digest('base64');
      const paths = this.tracked?.digest === digest ? this.tracked.paths : withFolders(listed.split('\0'));
      this.tracked = { stamp, digest, paths };
    }
    const { digest, paths } = this.tracked;
    return { excludeFiles, style, digest, tracks: (path) => paths.has(spell(path)) };
  }

  private async currentSetup(): Promise<Setup | null> {
    const { HOME = '', USERPROFILE, XDG_CONFIG_HOME, GIT_CONFIG_GLOBAL } = process.env;
    const home = HOME || (USERPROFILE ?? '');
    const userFolder = join(XDG_CONFIG_HOME || join(home, '.config'), 'git');
    const userConfigs = [GIT_CONFIG_GLOBAL ?? join(home, '.gitconfig'), join(userFolder, 'config')];
    // A `.git` that is no repository may become one by any change in it.
    const stampFor = (config = join(this.folder, '.git')) => stampOf([config, ...userConfigs]);
    if (this.setup && this.setup.stamp === stampFor(this.setup.value?.config)) return this.setup.value;

    const stampIfNone = stampFor();
    const paths = await runGit(
      this.folder,
      'rev-parse',
      ...['index', 'config', 'info/exclude'].flatMap((name) => ['--git-path', name]),
    ).catch((error: unknown) => {
      if (!/not a git repository|invalid gitfile/.test(messageOf(error))) throw error;
    });
    if (!paths) return (this.setup = { stamp: stampIfNone, value: null }).value;
    const [index = '', config = '', exclude = ''] = paths
      .split('\n')
      .map((line) => resolve(this.folder, pathToText(line)));
    const stamp = stampFor(config);
    const [userFile, ignoreCase] = await Promise.all([
      this.setting('core.excludesFile', 'path', join(userFolder, 'ignore')),
      this.setting('core.ignoreCase', 'bool', 'false'),
    ]);
    const excludeFiles = [...(userFile ? [resolve(this.folder, userFile)] : []), exclude].map(textToPath);
    const style = { ignoreCase: ignoreCase === 'true', compose: process.platform === 'darwin' };
    return (this.setup = { stamp, value: { index, config, excludeFiles, style } }).value;
  }

  private async setting(name: string, type: string, otherwise: string): Promise<string> {
    return pathToText(await runGit(this.folder, 'config', `--type=${type}`, `--default=${otherwise}`, name)).replace(
      /\n$/,
      '',
    );
  }
}

function withFolders(files: readonly BytePath[]): Set<BytePath> {
  const paths = new Set<BytePath>();
  for (const file of files) for (let path = file; path && !paths.has(path); path = parentOf(path)) paths.add(path);
  return paths;
}

/** Every save asks, and these few calls cost less than handing them to other threads. */
function stampOf(files: readonly string[]): string {
  const stamps = files.map((file) => {
    try {
      const found = statSync(file, { bigint: true, throwIfNoEntry: false });
      return found && `${found.ino} ${found.size} ${found.ctimeNs}`;
    } catch {
      return undefined;
    }
  });
  return stamps.join();
}
