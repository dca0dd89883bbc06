import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';
import { MiB } from '../../../core/base/limits';
import { scratch } from '../scratch';
import type { Random } from '../seeded';

const run = promisify(execFile);

/** The folder's name, and so its source's. */
export const SOURCE = 'work';
/** Few names, so that a path comes back after it has gone, and often as another kind of thing. */
const NAMES = ['a', 'b', 'src', 'main.ts', 'notes.txt', 'né [1]'];
const BRANCHES = ['main', 'one', 'two'];
const DEEPEST = 4;
const MOST_FILES = 30;
/** Git ignores it, or the repository would grow by megabytes. */
const LARGE_FILE = 'large.bin';

const GIT_ENV = {
  PATH: process.env.PATH,
  GIT_CONFIG_NOSYSTEM: '1',
  GIT_CONFIG_GLOBAL: '/dev/null',
  ...Object.fromEntries(
    ['AUTHOR', 'COMMITTER'].flatMap((role) => [
      [`GIT_${role}_NAME`, 'A Tester'],
      [`GIT_${role}_EMAIL`, 'tester@example.invalid'],
      [`GIT_${role}_DATE`, '2020-01-01T00:00:00Z'],
    ]),
  ),
};

/** A git checkout, and what people and their tools do to one. Each edit returns what it did. */
export class Checkout {
  private readonly outside = scratch();
  readonly root = join(this.outside, 'projects', SOURCE);

  constructor(private readonly random: Random) {}

  async create(): Promise<void> {
    fs.mkdirSync(join(this.root, 'src/a'), { recursive: true });
    await this.git('init', '--template=', '--initial-branch=main');
    await this.git('config', 'maintenance.auto', 'false');
    fs.mkdirSync(join(this.root, '.git/info'));
    fs.writeFileSync(join(this.root, '.git/info/exclude'), `${LARGE_FILE}\n`);
    for (const branch of BRANCHES) {
      await this.git('switch', '-C', branch);
      for (let count = 0; count < 4; count++) this.addFile();
      await this.commit();
    }
  }

  async edit(): Promise<string> {
    const files = this.find('file').length;
    if (files < 4) return this.addFile();
    if (files > MOST_FILES) return this.remove();
    return this.random.weighted<() => string | Promise<string>>([
      [12, () => this.append()],
      [8, () => this.rewrite()],
      [5, () => this.saveByRename()],
      [12, () => this.addFile()],
      [2, () => this.writeLargeFile()],
      [4, () => this.remove()],
      [8, () => this.rename()],
      [5, () => this.changeMode()],
      [3, () => this.addSymlink()],
      [3, () => this.addHardLink()],
      [2, () => this.writeAndUnlink()],
      [4, () => this.addFolders()],
      [5, () => this.remakeFolder()],
      [4, () => this.swapInCopy()],
      [2, () => this.exchangeFolders()],
      [15, () => this.useGit()],
    ])();
  }

  /** Unlike other edits, this always makes a state that there has not been before. */
  addFile(): string {
    const path = this.clearedPath();
    fs.writeFileSync(path, this.text());
    return `write ${this.show(path)}`;
  }

  private append(): string {
    const path = this.random.pick(this.find('file'));
    fs.appendFileSync(path, this.text());
    return `append to ${this.show(path)}`;
  }

  /** In place and at the same size. Some tools also put the mtime back. */
  private rewrite(): string {
    const path = this.random.pick(this.find('file'));
    const { size, atimeMs, mtimeMs } = fs.statSync(path);
    fs.writeFileSync(path, this.random.bytes(Math.min(size, 64)), { flag: 'r+' });
    if (this.random.chance(30)) fs.utimesSync(path, atimeMs / 1000, mtimeMs / 1000);
    return `rewrite ${this.show(path)}`;
  }

  private saveByRename(): string {
    const path = this.random.pick(this.find('file'));
    fs.writeFileSync(`${path}.new`, this.text());
    fs.renameSync(`${path}.new`, path);
    return `save ${this.show(path)} by a rename`;
  }

  private writeLargeFile(): string {
    const path = join(this.root, LARGE_FILE);
    fs.writeFileSync(path, this.random.bytes(MiB + this.random.below(3 * MiB)));
    return `write ${LARGE_FILE}`;
  }

  private remove(): string {
    const path = this.random.pick(this.find('file', 'symlink', 'folder'));
    fs.rmSync(path, { recursive: true });
    return `remove ${this.show(path)}`;
  }

  private rename(): string {
    const from = this.random.pick(this.smallEntries('file', 'symlink', 'folder'));
    const to = this.anyPath();
    if (overlap(from, to)) return this.append();
    // A file replaces a file in one step.
    if (isFolder(from) || isFolder(to)) fs.rmSync(to, { recursive: true, force: true });
    fs.renameSync(from, to);
    return `rename ${this.show(from)} to ${this.show(to)}`;
  }

  private changeMode(): string {
    const path = this.random.pick([this.root, ...this.find('file', 'folder')]);
    const mode = this.random.pick(isFolder(path) ? [0o700, 0o750, 0o755] : [0o600, 0o644, 0o664, 0o755]);
    fs.chmodSync(path, mode);
    return `chmod ${mode.toString(8)} ${this.show(path)}`;
  }

  private addSymlink(): string {
    const path = this.clearedPath();
    const target = this.random.pick([...NAMES, '.', '../a', 'nowhere']);
    fs.symlinkSync(target, path);
    return `symlink ${this.show(path)} to ${target}`;
  }

  private addHardLink(): string {
    const [from, to] = [this.random.pick(this.smallEntries('file')), this.anyPath()];
    if (overlap(from, to)) return this.append();
    fs.rmSync(to, { recursive: true, force: true });
    fs.linkSync(from, to);
    return `hard link ${this.show(to)} to ${this.show(from)}`;
  }

  /** The file's other names change with no event, and by then no changed name leads to them. */
  private writeAndUnlink(): string {
    const path = this.random.pick(this.find('file').filter((path) => fs.statSync(path).nlink > 1));
    if (!path) return this.addHardLink();
    fs.appendFileSync(path, this.text());
    fs.rmSync(path);
    return `append to the hard link ${this.show(path)} and remove it`;
  }

  private addFolders(): string {
    const path = join(this.clearedPath(), this.random.pick(NAMES));
    fs.mkdirSync(path, { recursive: true });
    if (this.random.chance(60)) fs.writeFileSync(join(path, this.random.pick(NAMES)), this.text());
    return `mkdir -p ${this.show(path)}`;
  }

  /** As a build does with its output, or a fresh clone with the root. */
  private async remakeFolder(): Promise<string> {
    const folder = this.anyFolder();
    const copy = await this.copyOutside(folder);
    fs.rmSync(folder, { recursive: true });
    await run('cp', ['-a', copy, folder]);
    fs.rmSync(copy, { recursive: true });
    return `remake ${this.show(folder)}${this.random.chance(50) ? `, ${this.addFile()}` : ''}`;
  }

  /** The old folder lives on elsewhere for a while, and takes the kernel's watches with it. */
  private async swapInCopy(): Promise<string> {
    const folder = this.anyFolder();
    const [copy, old] = [await this.copyOutside(folder), join(this.outside, 'old')];
    fs.rmSync(old, { recursive: true, force: true });
    fs.renameSync(folder, old);
    fs.renameSync(copy, folder);
    return `swap in a copy of ${this.show(folder)}${this.random.chance(50) ? `, ${this.addFile()}` : ''}`;
  }

  private exchangeFolders(): string {
    const folders = this.find('folder');
    const [one, other] = [this.random.pick(folders), this.random.pick(folders)];
    if (!one || overlap(one, other)) return this.addFolders();
    const aside = join(this.root, 'aside');
    fs.renameSync(one, aside);
    fs.renameSync(other, one);
    fs.renameSync(aside, other);
    return `exchange ${this.show(one)} and ${this.show(other)}`;
  }

  private useGit(): Promise<string> {
    const { random } = this;
    return random.weighted<() => Promise<string>>([
      [4, () => this.commit()],
      [1, () => this.git('tag', '--force', `v${random.below(3)}`)],
      [4, () => this.git('switch', '--force', random.pick(BRANCHES))],
      [2, () => this.git('stash').catch(refusal)],
      [1, () => this.git('stash', 'pop').catch(refusal)],
      [2, () => this.git('reset', '--hard', random.pick(BRANCHES))],
      [2, () => this.git('status')],
      [2, () => this.git('gc', '--prune=now')],
    ])();
  }

  private async commit(): Promise<string> {
    await this.git('add', '--all');
    return this.git('commit', '--allow-empty', '--message=work');
  }

  private async git(...args: string[]): Promise<string> {
    await run('git', args, { cwd: this.root, env: { ...GIT_ENV, GIT_CEILING_DIRECTORIES: this.outside } });
    return `git ${args.join(' ')}`;
  }

  private async copyOutside(folder: string): Promise<string> {
    const copy = join(this.outside, 'copy');
    await run('cp', ['-a', folder, copy]);
    return copy;
  }

  /** Any level: in the working tree, in the repository, the root, or the folder above it. */
  private anyFolder(): string {
    const inside = this.find('folder');
    if (inside.length > 0 && this.random.chance(70)) return this.random.pick(inside);
    return join(this.root, this.random.pick(['.', '.', '..', '.git', '.git/refs']));
  }

  /** Its folder exists, and is reached through no symlink. */
  private anyPath(): string {
    const folders = [this.root, ...this.find('folder')].filter((path) => this.show(path).split('/').length < DEEPEST);
    return join(this.random.pick(folders), this.random.pick(NAMES));
  }

  private clearedPath(): string {
    const path = this.anyPath();
    fs.rmSync(path, { recursive: true, force: true });
    return path;
  }

  /** The large file keeps its name, by which git ignores it. */
  private smallEntries(...kinds: Kind[]): string[] {
    return this.find(...kinds).filter((path) => this.show(path) !== LARGE_FILE);
  }

  private find(...kinds: Kind[]): string[] {
    const below = (folder: string): string[] =>
      fs
        .readdirSync(folder, { withFileTypes: true })
        .filter(({ name }) => name !== '.git')
        .flatMap((entry) => {
          const path = join(folder, entry.name);
          const kind = entry.isDirectory() ? 'folder' : entry.isFile() ? 'file' : 'symlink';
          return [...(kinds.includes(kind) ? [path] : []), ...(kind === 'folder' ? below(path) : [])];
        });
    return below(this.root).sort();
  }

  private text(): string {
    return `${this.random.bytes(8 + this.random.below(400)).toString('hex')}\n`;
  }

  private show(path: string): string {
    return relative(this.root, path) || '.';
  }
}

type Kind = 'file' | 'folder' | 'symlink';

function isFolder(path: string): boolean {
  return fs.lstatSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

function overlap(one: string, other: string): boolean {
  return `${one}/`.startsWith(`${other}/`) || `${other}/`.startsWith(`${one}/`);
}

/** A stash may conflict, or there may be none. Whatever git leaves then is a state like any other. */
function refusal(error: { cmd: string }): string {
  return `${error.cmd} (refused)`;
}
