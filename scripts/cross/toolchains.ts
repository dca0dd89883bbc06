/** The compilers that build the addons for every target on one Linux or macOS machine. */
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import type { Target } from '../../native/targets';
import { cachedFolder } from '../cache';
import { installFromConda, installFromPypi } from '../download';
import { findProgram, run } from '../shell';

export const ZIG_VERSION = '0.14.1';
const ZIGBUILD_VERSION = '0.24.1';
const RUST_VERSION = '1.96.0';

/** The oldest that VS Code 1.100 runs on. */
export const OLDEST_GLIBC = '2.28';
export const OLDEST_MACOS = '11.0';

export const TRIPLES: Record<Target, { rust: string; zig: string }> = {
  'linux-x64': { rust: 'x86_64-unknown-linux-gnu', zig: `x86_64-linux-gnu.${OLDEST_GLIBC}` },
  'linux-arm64': { rust: 'aarch64-unknown-linux-gnu', zig: `aarch64-linux-gnu.${OLDEST_GLIBC}` },
  'alpine-x64': { rust: 'x86_64-unknown-linux-musl', zig: 'x86_64-linux-musl' },
  'win32-x64': { rust: 'x86_64-pc-windows-gnullvm', zig: 'x86_64-windows-gnu' },
  'darwin-arm64': { rust: 'aarch64-apple-darwin', zig: `aarch64-macos.${OLDEST_MACOS}` },
  'darwin-x64': { rust: 'x86_64-apple-darwin', zig: `x86_64-macos.${OLDEST_MACOS}` },
};

/** Zig is a C and C++ compiler that brings the C library of every target. `cargo-zigbuild` makes Cargo use it. */
export async function installZig(): Promise<{ zig: string; zigbuild: string }> {
  const folder = await cachedFolder(`zig-${ZIG_VERSION}-zigbuild-${ZIGBUILD_VERSION}`, async (draft) => {
    console.error('Installing Zig from PyPI, once…');
    await installFromPypi(draft, [`ziglang==${ZIG_VERSION}`, `cargo-zigbuild==${ZIGBUILD_VERSION}`]);
  });
  return { zig: join(folder, 'ziglang/zig'), zigbuild: join(folder, 'bin/cargo-zigbuild') };
}

export interface Rust {
  cargo: string;
  version: string;
  /** What Cargo needs beside the usual, to build for the target. */
  flags: string[];
  env: NodeJS.ProcessEnv;
}

/** The machine's own Rust if it has the target's standard library. Otherwise conda-forge's, which compiles that too. */
export async function rustFor(target: Target): Promise<Rust> {
  const triple = TRIPLES[target].rust;
  // rustup leaves its programs off the PATH until the next login.
  const rustup = join(process.env.CARGO_HOME ?? join(homedir(), '.cargo'), 'bin');
  const [cargo, rustc] = [findProgram('cargo', rustup), findProgram('rustc', rustup)];
  if (cargo && rustc && existsSync((await run(rustc, ['--print=target-libdir', `--target=${triple}`])).trim()))
    return { cargo, version: await run(rustc, ['--version']), flags: [], env: { CARGO: cargo, RUSTC: rustc } };

  const bin = join(await cachedFolder(`rust-${RUST_VERSION}`, (draft) => installRust(draft, triple)), 'bin');
  return {
    cargo: join(bin, 'cargo'),
    version: RUST_VERSION,
    flags: ['-Zbuild-std=std,panic_unwind'],
    env: {
      CARGO: join(bin, 'cargo'),
      RUSTC: join(bin, 'rustc'),
      PATH: bin + delimiter + process.env.PATH,
      // Lets a stable Cargo take -Zbuild-std.
      RUSTC_BOOTSTRAP: '1',
    },
  };
}

async function installRust(folder: string, triple: string): Promise<void> {
  const advice = `Install Rust from https://rustup.rs, and run "rustup target add ${triple}".`;
  if (process.platform !== 'linux' || process.arch !== 'x64' || !findProgram('micromamba'))
    throw new Error(`There is no Rust for ${triple} here. ${advice}`);
  console.error('Installing Rust and its sources from conda-forge, once…');
  const wanted = ['rust', 'rust-std-x86_64-unknown-linux-gnu', 'rust-src'].map((name) => `${name}=${RUST_VERSION}`);
  await installFromConda(folder, wanted, advice);
}
