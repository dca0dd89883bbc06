import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { copyFile, readFile, rename, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';

const CRATE = join(__dirname, '..', 'native');
const TARGET = join(CRATE, 'target');
const LIBRARIES: Partial<Record<NodeJS.Platform, string>> = {
  darwin: 'libholdfast_helper.dylib',
  win32: 'holdfast_helper.dll',
};

/** Where `buildHelper` puts the addon. A bundle looks for a file of the same name beside itself. */
export const ADDON_PATH = join(CRATE, 'holdfast-helper.node');

/** Absolute paths of the WebAssembly files that the portable twin reads, by the same names, from beside its bundle. */
export function portableAssets(): string[] {
  const { resolve } = createRequire(__filename);
  return [
    resolve('blake3/dist/wasm/nodejs/blake3_js_bg.wasm'),
    join(dirname(resolve('@bokuweb/zstd-wasm')), 'zstd.wasm'),
  ];
}

function runCargo(cargo: string): Promise<{ missing: boolean; problem?: string }> {
  return new Promise((resolve) => {
    const child = spawn(cargo, ['build', '--release', '--locked', '--quiet', '--target-dir', TARGET], {
      cwd: CRATE,
      // Without a network, give up on the crates soon: the twin will do.
      env: { CARGO_NET_RETRY: '1', CARGO_HTTP_TIMEOUT: '20', ...process.env },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    child.on('spawn', () => existsSync(ADDON_PATH) || console.error('Building the Rust helper (a minute or two)…'));
    let output = '';
    child.stderr.setEncoding('utf8').on('data', (text: string) => (output += text));
    child.on('error', (error: NodeJS.ErrnoException) =>
      resolve({ missing: error.code === 'ENOENT', problem: `cargo could not be started: ${error.message}` }),
    );
    child.on('close', (status, signal) => {
      const detail = output
        .slice(Math.max(0, output.search(/^error/m)))
        .trim()
        .split('\n')
        .slice(0, 20)
        .join('\n');
      resolve({ missing: false, problem: status === 0 ? undefined : `cargo failed (${status ?? signal}): ${detail}` });
    });
  });
}

/** A new file takes the name, since writing into a library crashes every process that has it loaded. */
async function install(library: string): Promise<void> {
  if (existsSync(ADDON_PATH) && (await readFile(ADDON_PATH)).equals(await readFile(library))) return;
  const temporary = join(CRATE, `.${process.pid}.node`);
  try {
    await copyFile(library, temporary);
    await rename(temporary, ADDON_PATH);
  } finally {
    await rm(temporary, { force: true });
  }
}

/** Builds the Rust helper to `ADDON_PATH`, or says why it cannot be built here. */
export async function buildHelper(): Promise<{ built: true; cargo: string } | { built: false; reason: string }> {
  let cargo = 'cargo';
  let outcome = await runCargo(cargo);
  if (outcome.missing) {
    // rustup leaves cargo off the PATH until the next login.
    cargo = join(process.env.CARGO_HOME ?? join(homedir(), '.cargo'), 'bin', 'cargo');
    outcome = await runCargo(cargo);
  }
  if (outcome.missing) return { built: false, reason: 'cargo is not installed' };
  if (outcome.problem) return { built: false, reason: outcome.problem };
  await install(join(TARGET, 'release', LIBRARIES[process.platform] ?? 'libholdfast_helper.so'));
  return { built: true, cargo };
}
