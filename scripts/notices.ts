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

/** The licences of all that the bundles hold, and of the helper's crates if `cargo` built it. */
export function thirdPartyNotices(metafiles: Metafile[], cargo: string | null): string {
  const parts = [...bundledPackages(metafiles), ...(cargo ? crates(cargo) : [])];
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

function crates(cargo: string): Part[] {
  const run = (...args: string[]) =>
    execFileSync(cargo, args, { cwd: join(ROOT, 'native'), encoding: 'utf8', maxBuffer: Infinity });
  const host = /^host: (.+)$/m.exec(run('-vV'))![1]!;
  const { packages } = JSON.parse(
    run('metadata', '--format-version=1', '--locked', '--quiet', `--filter-platform=${host}`),
  ) as {
    packages: (Part & { source: string | null; manifest_path: string })[];
  };
  return packages.filter(({ source }) => source).map((crate) => ({ ...crate, folder: dirname(crate.manifest_path) }));
}
