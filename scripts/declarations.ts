import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DIST, ROOT, runNode } from './shell';

/** The types of `holdfast/api`, by the absolute paths that they get in `dist/types/`. */
export async function apiDeclarations(): Promise<Map<string, Buffer>> {
  const folder = mkdtempSync(join(tmpdir(), 'holdfast-types-'));
  try {
    const compiler = join(ROOT, 'node_modules/typescript-native/bin/tsc');
    const project = join(ROOT, 'client/api/tsconfig.json');
    const { status, output } = await runNode([compiler, '-p', project, '--outDir', folder], { stdio: 'pipe' });
    if (status !== 0) throw new Error(`${output}\nThe types of holdfast/api could not be written.`);
    const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.d.ts'));
    return new Map(names.map((name) => [join(DIST, 'types', name), readFileSync(join(folder, name))]));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
