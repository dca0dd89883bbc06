import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { build, transform, type BuildOptions, type Metafile, type Plugin } from 'esbuild';
import { bytecodePath } from '../cli/launcher/bytecode';
import { compileBytecode } from './compile-bytecode';
import { thirdPartyNotices } from './notices';
import { DIST, ROOT } from './shell';
import { slimAxios } from './slim-axios';

export interface Bundle {
  /** By absolute path. */
  files: Map<string, Uint8Array | string>;
  metafile: Metafile;
}

const SHARED = {
  absWorkingDir: ROOT,
  bundle: true,
  write: false,
  metafile: true,
  legalComments: 'none',
} satisfies BuildOptions;

/** `sqlite3` looks for its addon in node_modules. A bundle brings its own. */
const addonsBeside: Plugin = {
  name: 'addons-beside',
  setup(plugin) {
    plugin.onResolve({ filter: /^bindings$/ }, ({ path }) => ({ path, namespace: 'addon' }));
    plugin.onLoad({ filter: /./, namespace: 'addon' }, () => ({
      contents: `module.exports = require('./scripts/sqlite-bindings').openSqliteAddon;`,
      resolveDir: ROOT,
    }));
  },
};

/** The libraries of S3 and PostgreSQL. Each is a file of its own, which the VSIX leaves out by its name. */
const DRIVERS: Record<string, string> = { '@aws-sdk/client-s3': 'driver-s3', pg: 'driver-postgres' };

const driversBeside: Plugin = {
  name: 'drivers-beside',
  setup(plugin) {
    plugin.onResolve({ filter: /^(@aws-sdk\/client-s3|pg)$/ }, ({ path }) => ({
      path: `./${DRIVERS[path]}.js`,
      external: true,
    }));
  },
};

async function bundleDrivers(): Promise<Bundle['files']> {
  const { outputFiles, metafile } = await build({
    ...SHARED,
    entryPoints: Object.entries(DRIVERS).map(([name, out]) => ({ in: require.resolve(name), out })),
    outdir: DIST,
    platform: 'node',
    target: 'node20',
    external: ['pg-native'],
  });
  const files: Bundle['files'] = new Map(outputFiles.map(({ path, contents }) => [path, contents]));
  return files.set(join(DIST, 'driver-THIRD-PARTY-NOTICES.txt'), thirdPartyNotices([metafile], null));
}

const FOR_NODE = {
  ...SHARED,
  outdir: DIST,
  platform: 'node',
  target: 'node20',
  plugins: [addonsBeside, driversBeside, slimAxios],
} satisfies BuildOptions;

/** The verbs that people wait for. From one file they start sooner than from sixty chunks. */
const SOLO_VERBS = ['backup', 'restore'];

/**
 * The command, `holdfast/api` and the extension's engine. Code behind a dynamic import goes into chunks of its own, so a verb parses
 * only what it runs. esbuild splits only ES modules; each is then turned into CommonJS, which Node loads faster.
 */
export async function bundleNode(): Promise<Bundle> {
  const { outputFiles, metafile } = await build({
    ...FOR_NODE,
    entryPoints: {
      main: 'cli/main.ts',
      hook: 'cli/agents/hook-main.ts',
      api: 'client/api/index.ts',
      engine: 'extension/engine/main.ts',
      'thumbnail-worker': 'service/site/thumbnail-worker.ts',
    },
    format: 'esm',
    splitting: true,
  });
  const files = await bundleDrivers();
  const programs: Record<string, string> = {};
  const addProgram = (name: string, code: string) => {
    programs[name] = `./${name}-${createHash('sha256').update(code).digest('hex').slice(0, 8)}.js`;
    addCompiled(files, join(DIST, programs[name]), code);
  };
  for (const { path, text } of outputFiles) {
    const { code } = await transform(text, {
      sourcefile: basename(path),
      format: 'cjs',
      platform: 'node',
      target: 'node20',
      supported: { 'dynamic-import': false },
    });
    const name = basename(path);
    if (['api.js', 'engine.js', 'thumbnail-worker.js'].includes(name)) files.set(path, code);
    else if (name === 'main.js' || name === 'hook.js') addProgram(basename(name, '.js'), code);
    else addCompiled(files, path, code);
  }
  for (const verb of SOLO_VERBS) addProgram(verb, await bundleSolo(verb));
  return { files: files.set(join(DIST, 'holdfast.js'), await bundleLauncher(programs)), metafile };
}

/** The command with this verb alone. */
async function bundleSolo(verb: string): Promise<string> {
  const oneVerb: Plugin = {
    name: 'one-verb',
    setup(plugin) {
      plugin.onLoad({ filter: /cli.verb-list\.ts$/ }, () => ({
        contents: `import { ${verb}Verb } from './verbs/transfer/${verb}'; export const VERB_GROUPS = [['', [${verb}Verb]]];`,
      }));
    },
  };
  const { outputFiles } = await build({
    ...FOR_NODE,
    entryPoints: ['cli/main.ts'],
    plugins: [...FOR_NODE.plugins, oneVerb],
    supported: { 'dynamic-import': false },
  });
  return outputFiles[0]!.text;
}

/** `path` is named by its content, so what an earlier build compiled still holds. */
function addCompiled(files: Bundle['files'], path: string, code: string): void {
  const compiled = bytecodePath(path);
  const unchanged = existsSync(compiled) && existsSync(path) && readFileSync(path, 'utf8') === code;
  files.set(compiled, unchanged ? readFileSync(compiled) : compileBytecode(code)).set(path, code);
}

async function bundleLauncher(programs: Record<string, string>): Promise<string> {
  const { outputFiles } = await build({
    ...SHARED,
    entryPoints: ['cli/launcher/launch.ts'],
    platform: 'node',
    target: 'node20',
    define: { PROGRAMS: JSON.stringify(programs) },
  });
  return outputFiles[0]!.text;
}

/**
 * Each import of an external module becomes a `require` of its own, and for `vscode` also a copy of its whole API. This
 * puts one module in between, so that it happens once.
 */
const externalsOnce: Plugin = {
  name: 'externals-once',
  setup(plugin) {
    plugin.onResolve({ filter: /^(vscode$|node:)/ }, ({ path, namespace }) =>
      namespace === 'once' ? { path, external: true } : { path, namespace: 'once' },
    );
    plugin.onLoad({ filter: /./, namespace: 'once' }, ({ path }) => ({
      // A star leaves out the default export, which Node's modules have.
      contents: `export * from '${path}'; ${path === 'vscode' ? '' : `export { default } from '${path}';`}`,
    }));
  },
};

/** What runs in the extension host: one small file, since VS Code makes every `require` slow. */
export async function bundleExtension(): Promise<Bundle> {
  const { outputFiles, metafile } = await build({
    ...SHARED,
    entryPoints: { extension: 'extension/main.ts' },
    outdir: DIST,
    platform: 'node',
    target: 'node20',
    plugins: [externalsOnce],
    minifyWhitespace: true,
    minifySyntax: true,
  });
  return { files: new Map(outputFiles.map(({ path, contents }) => [path, contents])), metafile };
}

/** The dashboard and the service's web page. */
export async function bundlePages(): Promise<Bundle> {
  const pages = ['dashboard', 'site'];
  const { outputFiles, metafile } = await build({
    ...SHARED,
    entryPoints: Object.fromEntries(pages.map((page) => [page, `webview/${page}/main.ts`])),
    outdir: join(DIST, 'webview'),
    format: 'esm',
    target: 'es2022',
    minify: true,
    loader: { '.ttf': 'file', '.svg': 'file', '.png': 'file' },
  });
  return { files: new Map(outputFiles.map(({ path, contents }) => [path, contents])), metafile };
}
