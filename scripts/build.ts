import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { ADDON_PATH, buildHelper, portableAssets } from './build-helper';
import { buildSqlite, SQLITE_ADDON } from './build-sqlite';
import { bundleExtension, bundleNode, bundlePages } from './bundle';
import { apiDeclarations } from './declarations';
import { thirdPartyNotices } from './notices';
import { DIST } from './shell';

/**
 * Builds `dist/`, which runs without node_modules. Chunks of earlier builds stay unless `tidy`, because a service that
 * still runs one of them may yet load them.
 */
export async function buildAll({ tidy = false } = {}): Promise<void> {
  const [helper, bundles, declarations] = await Promise.all([
    buildHelper(),
    Promise.all([bundleNode(), bundleExtension(), bundlePages()]),
    apiDeclarations(),
    buildSqlite(),
  ]);
  if (!helper.built) {
    const using = existsSync(ADDON_PATH) ? 'the helper that was built before' : 'the portable twin, which is slower';
    console.error(`The Rust helper was not built: ${helper.reason}.\nGoing on with ${using}.`);
  }
  const copied = [SQLITE_ADDON, ...portableAssets(), ...(existsSync(ADDON_PATH) ? [ADDON_PATH] : [])];
  const files = new Map([
    ...copied.map((path) => [join(DIST, basename(path)), readFileSync(path)] as const),
    ...bundles.flatMap((bundle) => [...bundle.files]),
    ...declarations,
    [
      join(DIST, 'THIRD-PARTY-NOTICES.txt'),
      thirdPartyNotices(
        bundles.map(({ metafile }) => metafile),
        helper.built ? helper.cargo : null,
      ),
    ],
  ]);
  // Entry points last, so that each finds its chunks.
  const isEntry = (path: string) => Number(/^(holdfast|api|extension|engine)\.js$/.test(basename(path)));
  for (const [path, content] of [...files].sort(([a], [b]) => isEntry(a) - isEntry(b)))
    install(path, Buffer.from(content));
  for (const name of tidy ? readdirSync(DIST, { recursive: true, encoding: 'utf8' }) : []) {
    const path = join(DIST, name);
    if (!files.has(path) && statSync(path).isFile()) rmSync(path);
  }
}

/** A new file takes the name, since writing into an addon crashes every process that has it loaded. */
function install(path: string, content: Buffer): void {
  if (existsSync(path) && readFileSync(path).equals(content)) return;
  mkdirSync(dirname(path), { recursive: true });
  const temporary = `${path}.${process.pid}`;
  writeFileSync(temporary, content, { mode: content.toString('latin1', 0, 2) === '#!' ? 0o755 : 0o644 });
  renameSync(temporary, path);
}

export function isMusl(): boolean {
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  return process.platform === 'linux' && !header.glibcVersionRuntime;
}
