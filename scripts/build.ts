import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Metafile } from 'esbuild';
import { ADDON_PATH, buildHelper, portableAssets } from './build-helper';
import { buildSqlite, SQLITE_ADDON } from './build-sqlite';
import { bundleExtension, bundleNode, bundlePages } from './bundle';
import { apiDeclarations } from './declarations';
import { thirdPartyNotices } from './notices';
import { DIST } from './shell';

/** By the absolute paths that they get in `dist/`. */
export type BuiltFiles = Map<string, Uint8Array | string>;

export const NOTICES = join(DIST, 'THIRD-PARTY-NOTICES.txt');

/** All of `dist/` that is the same on every platform, and what esbuild read for it. */
export interface Portable {
  files: BuiltFiles;
  metafiles: Metafile[];
}

export async function buildPortable(): Promise<Portable> {
  const [bundles, declarations] = await Promise.all([
    Promise.all([bundleNode(), bundleExtension(), bundlePages()]),
    apiDeclarations(),
  ]);
  const files: BuiltFiles = new Map([
    ...portableAssets().map((path) => [join(DIST, basename(path)), readFileSync(path)] as const),
    ...bundles.flatMap((bundle) => [...bundle.files]),
    ...declarations,
  ]);
  return { files, metafiles: bundles.map(({ metafile }) => metafile) };
}

/**
 * Builds `dist/`, which runs without node_modules. Chunks of earlier builds stay unless `tidy`, because a service that
 * still runs one of them may yet load them.
 */
export async function buildAll({ tidy = false } = {}): Promise<BuiltFiles> {
  const [helper, { files, metafiles }] = await Promise.all([buildHelper(), buildPortable(), buildSqlite()]);
  if (!helper.built) {
    const using = existsSync(ADDON_PATH) ? 'the helper that was built before' : 'the portable twin, which is slower';
    console.error(`The Rust helper was not built: ${helper.reason}.\nGoing on with ${using}.`);
  }
  for (const addon of [SQLITE_ADDON, ADDON_PATH].filter(existsSync))
    files.set(join(DIST, basename(addon)), readFileSync(addon));
  files.set(NOTICES, thirdPartyNotices(metafiles, helper.built ? { cargo: helper.cargo } : null));
  // Entry points last, so that each finds its chunks.
  const isEntry = (path: string) => Number(/^(holdfast|api|extension|engine)\.js$/.test(basename(path)));
  for (const [path, content] of [...files].sort(([a], [b]) => isEntry(a) - isEntry(b)))
    install(path, Buffer.from(content));
  for (const name of tidy ? readdirSync(DIST, { recursive: true, encoding: 'utf8' }) : []) {
    const path = join(DIST, name);
    if (!files.has(path) && statSync(path).isFile()) rmSync(path);
  }
  return files;
}

/** A new file takes the name, since writing into an addon crashes every process that has it loaded. */
function install(path: string, content: Buffer): void {
  if (existsSync(path) && readFileSync(path).equals(content)) return;
  mkdirSync(dirname(path), { recursive: true });
  const temporary = `${path}.${process.pid}`;
  writeFileSync(temporary, content, { mode: fileMode(content) });
  renameSync(temporary, path);
}

export function fileMode(content: Buffer): number {
  return content.toString('latin1', 0, 2) === '#!' ? 0o755 : 0o644;
}
