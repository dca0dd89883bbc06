/** Makes the files that people install: a VSIX for one target, or the npm tarball for all of them. */
import { cpSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, extname, join, relative } from 'node:path';
import { ADDONS_FOLDER } from '../native/addon/open-addon';
import { currentTarget, TARGETS, type Target } from '../native/targets';
import { buildAll, fileMode, NOTICES, type BuiltFiles, type Portable } from './build';
import { crossBuildHelper } from './cross/helper';
import { crossBuildSqlite } from './cross/sqlite';
import { rustFor, TRIPLES } from './cross/toolchains';
import { thirdPartyNotices } from './notices';
import { DIST, ROOT, run } from './shell';

interface Manifest {
  name: string;
  version: string;
  repository?: unknown;
  dependencies: Record<string, string>;
}

const MANIFEST = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')) as Manifest;
/** What `.vscodeignore` and `.npmignore` choose from, beside `dist/`. */
const SOURCES = ['.npmignore', '.vscodeignore', 'LICENSE', 'README.md', 'docs/images', 'media', 'package.json'];
/** The types of `holdfast/api` name these. All code is bundled, and the other libraries would compile as they install. */
const NEEDED_BY_TYPES = ['axios', 'zod'];

export const VSIX = join(ROOT, 'holdfast.vsix');
export const TARBALL = join(ROOT, `${MANIFEST.name}-${MANIFEST.version}.tgz`);
export const vsixFor = (target: Target) => join(ROOT, `holdfast-${target}.vsix`);

/** With the addons that this machine's own compilers make, which need a C library as new as its own. */
export async function packageForThisMachine(): Promise<string> {
  return writeVsix(await buildAll({ tidy: true }), currentTarget(), VSIX);
}

export async function packageForTarget(portable: Portable, target: Target): Promise<string> {
  return writeVsix(await withAddons(portable, [target]), target, vsixFor(target));
}

export async function packageForNpm(portable: Portable): Promise<string> {
  const files = await withAddons(portable, TARGETS);
  // Bytecode is for the system that made it, and its name tells only the processor and the version of V8.
  for (const path of files.keys()) if (path.endsWith('.bytecode')) files.delete(path);
  const dependencies = Object.fromEntries(NEEDED_BY_TYPES.map((name) => [name, MANIFEST.dependencies[name]]));
  const manifest = { ...MANIFEST, scripts: undefined, devDependencies: undefined, dependencies };
  files.set(join(ROOT, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
  await inStagingFolder(files, (cwd) => run('npm', ['pack', '--silent', '--pack-destination', ROOT], { cwd }));
  return TARBALL;
}

async function withAddons({ files, metafiles }: Portable, targets: readonly Target[]): Promise<BuiltFiles> {
  const all = new Map(files);
  for (const target of targets) {
    for (const addon of await Promise.all([crossBuildHelper(target), crossBuildSqlite(target)]))
      all.set(join(DIST, ADDONS_FOLDER, target, basename(addon)), readFileSync(addon));
  }
  const { cargo, env } = await rustFor(targets[0]!);
  const triples = targets.map((target) => TRIPLES[target].rust);
  return all.set(NOTICES, thirdPartyNotices(metafiles, { cargo, env, triples }));
}

async function writeVsix(files: BuiltFiles, target: string, vsix: string): Promise<string> {
  const draft = join(ROOT, `.${process.pid}.vsix`);
  const flags = ['--no-dependencies', '--target', target, '--out', draft];
  const all = new Map(files);
  // Given a repository, vsce points the README's pictures and links there.
  if (!MANIFEST.repository) {
    flags.push('--allow-missing-repository', '--no-rewrite-relative-links');
    all.set(join(ROOT, 'README.md'), selfContained(readFileSync(join(ROOT, 'README.md'), 'utf8')));
  }
  const vsce = join(ROOT, 'node_modules/@vscode/vsce/vsce');
  await inStagingFolder(all, (cwd) => run(process.execPath, [vsce, 'package', ...flags], { cwd }));
  renameSync(draft, vsix);
  return vsix;
}

/** The extension's page follows no relative address. So pictures go into the text, and links to the docs become words. */
function selfContained(readme: string): string {
  return readme.replace(/(!?)\[([^\]]*)\]\((?!#|\w+:)([^)]+)\)/g, (_, picture: string, text: string, path: string) => {
    if (!picture) return text;
    return `![${text}](data:image/${extname(path).slice(1)};base64,${readFileSync(join(ROOT, path), 'base64')})`;
  });
}

/** Lays a package out away from the checkout, whose `dist/` stays this machine's. */
async function inStagingFolder(files: BuiltFiles, pack: (folder: string) => Promise<unknown>): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'holdfast-package-'));
  try {
    for (const name of SOURCES) cpSync(join(ROOT, name), join(folder, name), { recursive: true });
    for (const [path, content] of files) {
      const staged = join(folder, relative(ROOT, path));
      mkdirSync(dirname(staged), { recursive: true });
      writeFileSync(staged, content, { mode: fileMode(Buffer.from(content)) });
    }
    await pack(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
