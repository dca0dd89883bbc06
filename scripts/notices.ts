import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Metafile } from 'esbuild';
import { ROOT } from './shell';

interface Part {
  name: string;
  version: string;
  license?: string;
  folder: string;
}

/** What built the helper, and for which of Rust's targets. By default that is this machine. */
interface HelperBuild {
  cargo: string;
  triples?: string[];
  env?: NodeJS.ProcessEnv;
}

/** The licences of all that the bundles hold, and of the helper's crates if it was built. */
export function thirdPartyNotices(metafiles: Metafile[], helper: HelperBuild | null): string {
  const parts = [...bundledPackages(metafiles), ...(helper ? crates(helper) : [])];
  const sections = parts
    .sort((a, b) => a.name.localeCompare(b.name, 'en'))
    .map(({ name, version, license, folder }) => {
      const files = readdirSync(folder, { withFileTypes: true }).filter(
        (file) => file.isFile() && /^(licen[cs]e|copying|notice)/i.test(file.name),
      );
      const texts = files.map((file) => readFileSync(join(folder, file.name), 'utf8').trim());
      return [`${name} ${version} (${license ?? 'see below'})`, ...texts].join('\n\n');
    });
  return `${['Holdfast includes the following software.', ...sections].join(`\n\n${'-'.repeat(80)}\n\n`)}\n`;
}

function bundledPackages(metafiles: Metafile[]): Part[] {
  const inputs = metafiles.flatMap((metafile) => Object.keys(metafile.inputs));
  const folders = new Set(
    inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input.replace(/^\(disabled\):/, ''))?.[0] ?? []),
  );
  return [...folders].map((relative) => {
    const folder = join(ROOT, relative);
    return { ...(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Part), folder };
  });
}

function crates({ cargo, triples, env }: HelperBuild): Part[] {
  const options = { cwd: join(ROOT, 'native'), env: { ...process.env, ...env }, maxBuffer: Infinity };
  const run = (...args: string[]) => execFileSync(cargo, args, options).toString();
  const filters = (triples ?? [/^host: (.+)$/m.exec(run('-vV'))![1]!]).map((triple) => `--filter-platform=${triple}`);
  const { packages } = JSON.parse(run('metadata', '--format-version=1', '--locked', '--quiet', ...filters)) as {
    packages: (Part & { source: string | null; manifest_path: string })[];
  };
  return packages.filter(({ source }) => source).map((crate) => ({ ...crate, folder: dirname(crate.manifest_path) }));
}
