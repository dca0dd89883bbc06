import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { isMusl } from './build';
import { ROOT, runNode } from './shell';

export const VSIX = join(ROOT, 'holdfast.vsix');

/** Packages what was built, for this platform alone, since it holds native addons. */
export async function packageVsix(): Promise<void> {
  const target = `${isMusl() ? 'alpine' : process.platform}-${process.arch === 'arm' ? 'armhf' : process.arch}`;
  const draft = join(ROOT, `.${process.pid}.vsix`);
  const flags = [
    '--no-dependencies',
    '--allow-missing-repository',
    '--no-rewrite-relative-links',
    '--target',
    target,
    '--out',
    draft,
  ];
  const { status, output } = await runNode([join(ROOT, 'node_modules/@vscode/vsce/vsce'), 'package', ...flags], {
    stdio: 'pipe',
  });
  if (status !== 0) throw new Error(`${output}\nThe extension could not be packaged.`);
  renameSync(draft, VSIX);
}
