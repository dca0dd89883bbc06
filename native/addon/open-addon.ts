/** Finds and loads an addon: the Rust helper, or SQLite's. */
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { currentTarget, isTarget } from '../targets';

/** In a package for named targets, this folder beside the bundle has a folder of addons for each. */
export const ADDONS_FOLDER = 'addons';

/** Throws with a lower-case clause that starts with `title`, where the addon is absent or made for another system. */
export function openAddonFile(folder: string, name: string, title: string): unknown {
  const path = join(addonFolder(folder, title), name);
  if (!existsSync(path)) throw new Error(`${title} is not built`);
  const module = { exports: {} };
  try {
    process.dlopen(module, path);
  } catch (cause) {
    const why = cause instanceof Error ? cause.message.trim() : path;
    throw new Error(`${title} could not be loaded (${why}); ${whatToInstall()}`, { cause });
  }
  return module.exports;
}

function addonFolder(folder: string, title: string): string {
  const addons = join(folder, ADDONS_FOLDER);
  if (!existsSync(addons)) return folder;
  const own = join(addons, currentTarget());
  if (existsSync(own)) return own;
  throw new Error(`${title} in this package is for ${readdirSync(addons).join(', ')}; ${whatToInstall()}`);
}

function whatToInstall(): string {
  const target = currentTarget();
  return isTarget(target)
    ? `this machine needs holdfast-${target}.vsix, or the npm package that has every platform`
    : `there is no package for ${target}, so build Holdfast on this machine with "npm run package"`;
}
