import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';

/** The last release of format 1. */
const COMMIT = 'a59df0c';
/** What it needs and this checkout no longer does. It shares all other packages, SQLite's compiled addon among them. */
const OWN_PACKAGES = { '@parcel/watcher': '2.6.0', 'proper-lockfile': '4.1.2' };
const ROOT = resolve(__dirname, '../..');
const run = promisify(execFile);

/** The released command, built once from git's history by its own scripts. It runs on its twin, which spares a Rust build. */
export async function releasedCommand(): Promise<string> {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'holdfast-test');
  const dist = join(cache, `release-${COMMIT}`);
  if (existsSync(dist)) return join(dist, 'holdfast.js');
  mkdirSync(cache, { recursive: true });
  const outer = mkdtempSync(`${dist}-`);
  try {
    const [source, archive] = [join(outer, 'source'), join(outer, 'source.tar')];
    await run('git', ['archive', '--prefix=source/', '-o', archive, COMMIT], { cwd: ROOT }).catch((cause: unknown) => {
      throw new Error(`This checkout lacks the commit ${COMMIT}. Run "git fetch --unshallow".`, { cause });
    });
    await run('tar', ['-xf', archive], { cwd: outer });
    writeFileSync(join(outer, 'package.json'), JSON.stringify({ private: true, dependencies: OWN_PACKAGES }));
    await run('npm', ['install', '--ignore-scripts', '--no-audit', '--no-fund'], { cwd: outer });
    symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'));
    // Without this file cargo gives up at once, and the build goes on with the twin.
    rmSync(join(source, 'native/Cargo.toml'));
    await run(process.execPath, ['--require', 'tsx/cjs', 'scripts/tasks.ts', 'build'], { cwd: source });
    // Another test file may have been quicker.
    if (!existsSync(dist)) renameSync(join(source, 'dist'), dist);
  } finally {
    rmSync(outer, { recursive: true, force: true });
  }
  return join(dist, 'holdfast.js');
}
