import { readdirSync, readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Target } from '../../native/targets';
import { NODE_API_VERSION, nodeHeaders, SQLITE_PACKAGE } from '../build-sqlite';
import { cachedFolder, digestOf } from '../cache';
import { ROOT, run } from '../shell';
import { installZig, TRIPLES, ZIG_VERSION } from './toolchains';

const ADDON = 'node_sqlite3.node';
const BINDING = join(SQLITE_PACKAGE, 'src');

const OPTIMISED = ['-O2', '-g0', '-DNDEBUG', '-fPIC', '-fvisibility=hidden', '-w'];
/** As the package's own build has them, less the modules that `build-sqlite.ts` leaves out. */
const C_FLAGS = [
  '-DSQLITE_THREADSAFE=1',
  '-DHAVE_USLEEP=1',
  '-DSQLITE_ENABLE_DBSTAT_VTAB=1',
  '-DSQLITE_ENABLE_MATH_FUNCTIONS',
];
const CPP_FLAGS = [
  '-std=c++17',
  '-fno-exceptions',
  `-DNAPI_VERSION=${NODE_API_VERSION}`,
  '-DNAPI_DISABLE_CPP_EXCEPTIONS=1',
  '-DNODE_GYP_MODULE_NAME=node_sqlite3',
  '-DBUILDING_NODE_EXTENSION',
  '-DUSING_UV_SHARED=1',
];

/** Compiles the `sqlite3` package's addon for a target, unless the cache has it, and gives its path. */
export async function crossBuildSqlite(target: Target): Promise<string> {
  const headers = nodeHeaders();
  if (!headers) throw new Error(`${process.execPath} came without its headers. Use a Node from nodejs.org.`);
  const { zig } = await installZig();
  const common = ['-target', TRIPLES[target].zig, ...OPTIMISED];
  const source = await unpackSqlite();

  const coreDigest = digestOf([source, common, C_FLAGS, ZIG_VERSION]);
  const core = await cachedFolder(`sqlite-${target}-${coreDigest}`, (draft) => {
    console.error(`Compiling SQLite for ${target}, once…`);
    return run(zig, ['cc', ...common, ...C_FLAGS, '-c', join(source, 'sqlite3.c'), '-o', join(draft, 'sqlite3.o')]);
  });

  const flags = [...common, ...CPP_FLAGS, '-shared', '-s'];
  // Node's functions are found in the program that loads the addon.
  if (target.startsWith('darwin-')) flags.push('-Wl,-undefined,dynamic_lookup');
  const imports = target.startsWith('win32-') ? hostImports(headers) : null;
  const digest = digestOf([coreDigest, flags, imports, ['sqlite3', 'node-addon-api'].map(versionOf)]);
  const folder = await cachedFolder(`sqlite-addon-${target}-${digest}`, async (draft) => {
    const inputs = [...bindingFiles().filter((path) => path.endsWith('.cc')), join(core, 'sqlite3.o')];
    if (imports) {
      await writeFile(join(draft, 'imports.cc'), imports);
      inputs.push('imports.cc');
    }
    const includes = [source, headers, join(ROOT, 'node_modules/node-addon-api')].map((path) => `-I${path}`);
    await run(zig, ['c++', ...flags, ...includes, ...inputs, '-o', ADDON], { cwd: draft });
  });
  return join(folder, ADDON);
}

function unpackSqlite(): Promise<string> {
  const deps = join(SQLITE_PACKAGE, 'deps');
  const archive = readdirSync(deps).find((name) => name.endsWith('.tar.gz'))!;
  return cachedFolder(archive.replace('.tar.gz', ''), (draft) =>
    run('tar', ['xzf', join(deps, archive), '--strip-components=1'], { cwd: draft }),
  );
}

function bindingFiles(): string[] {
  return readdirSync(BINDING).map((name) => join(BINDING, name));
}

function versionOf(name: string): string {
  const manifest = readFileSync(join(ROOT, 'node_modules', name, 'package.json'), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}

/**
 * A DLL names the file that each import comes from, but the host may be `node.exe`, `Code.exe` or any other editor. So
 * this source stands in for the import table, and fills it from whichever program loads the addon.
 */
function hostImports(headers: string): string {
  const called = (paths: string[], pattern: RegExp) =>
    paths.flatMap((path) => readFileSync(path, 'utf8').match(pattern) ?? []);
  const declaring = ['js_native_api.h', 'node_api.h'].map((name) => join(headers, name));
  const names = new Set([
    ...called(declaring, /(?<=NAPI_CDECL\s+)(napi|node_api)_\w+(?=\()/g),
    ...called(bindingFiles(), /\buv_\w+(?=\()/g),
  ]);
  return [
    '#include <windows.h>',
    ...[...names].map((name) => `extern "C" { FARPROC __imp_${name}; }`),
    '__attribute__((constructor(101))) static void find_imports() {',
    ...[...names].map((name) => `  __imp_${name} = GetProcAddress(GetModuleHandleW(NULL), "${name}");`),
    '}',
  ].join('\n');
}
