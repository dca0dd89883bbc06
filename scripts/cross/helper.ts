import { readdirSync, readFileSync } from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Target } from '../../native/targets';
import { CACHE, cachedFolder, digestOf } from '../cache';
import { ROOT, run } from '../shell';
import { installZig, OLDEST_GLIBC, OLDEST_MACOS, rustFor, TRIPLES, ZIG_VERSION } from './toolchains';

const CRATE = join(ROOT, 'native');
const BUILD_FOLDER = join(CACHE, 'cargo');
const ADDON = 'holdfast-helper.node';

/** Builds the Rust helper for a target, unless the cache has it for these sources, and gives its path. */
export async function crossBuildHelper(target: Target): Promise<string> {
  const [{ zig, zigbuild }, rust] = await Promise.all([installZig(), rustFor(target)]);
  const triple = TRIPLES[target].rust;
  const settings = {
    MACOSX_DEPLOYMENT_TARGET: OLDEST_MACOS,
    // With musl, Rust links the C library in by default, which a shared library cannot do.
    RUSTFLAGS: target === 'alpine-x64' ? '-C target-feature=-crt-static' : '',
  };
  const wanted = target.startsWith('linux-') ? `${triple}.${OLDEST_GLIBC}` : triple;
  const digest = digestOf([wanted, settings, rust.version, ZIG_VERSION, crateSources()]);
  const folder = await cachedFolder(`helper-${target}-${digest}`, async (draft) => {
    console.error(`Building the Rust helper for ${target} (minutes, the first time)…`);
    const options = { cwd: CRATE, env: { ...process.env, ...rust.env, ...settings, CARGO_ZIGBUILD_ZIG_PATH: zig } };
    const common = ['--release', '--locked', '--quiet', '--target-dir', BUILD_FOLDER];
    // Cargo goes by mtimes, and would take another checkout's newer build for this one's.
    await run(rust.cargo, ['clean', ...common, '--package', 'holdfast-helper', '--target', triple], options);
    await run(zigbuild, ['zigbuild', ...common, ...rust.flags, '--target', wanted], options);
    await copyFile(join(BUILD_FOLDER, triple, 'release', libraryName(target)), join(draft, ADDON));
  });
  return join(folder, ADDON);
}

function libraryName(target: Target): string {
  if (target.startsWith('win32-')) return 'holdfast_helper.dll';
  return target.startsWith('darwin-') ? 'libholdfast_helper.dylib' : 'libholdfast_helper.so';
}

function crateSources(): [name: string, text: string][] {
  const sources = readdirSync(join(CRATE, 'src'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.rs'))
    .map((name) => join('src', name));
  return ['Cargo.toml', 'Cargo.lock', 'build.rs', ...sources.sort()].map((name) => [
    name,
    readFileSync(join(CRATE, name), 'utf8'),
  ]);
}
