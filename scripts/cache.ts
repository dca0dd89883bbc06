import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';

/** Tools, and what they built. Every checkout shares it, and it can be deleted at any time. */
export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'holdfast-build');

const making = new Map<string, Promise<string>>();

/** The cache's folder `name`. If it is not there, `fill` makes it under another name, so that it appears whole. */
export function cachedFolder(name: string, fill: (draft: string) => Promise<unknown>): Promise<string> {
  if (!making.has(name)) making.set(name, makeFolder(join(CACHE, name), fill));
  return making.get(name)!;
}

async function makeFolder(folder: string, fill: (draft: string) => Promise<unknown>): Promise<string> {
  if (existsSync(folder)) return folder;
  await mkdir(CACHE, { recursive: true });
  const draft = await mkdtemp(`${folder}.draft-`);
  try {
    await fill(draft);
    await rename(draft, folder);
  } catch (error) {
    // Another process may have made it meanwhile.
    if (!existsSync(folder)) throw error;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return folder;
}

/** A short name for everything that a build depends on. */
export function digestOf(inputs: unknown): string {
  return createHash('sha256').update(JSON.stringify(inputs)).digest('hex').slice(0, 12);
}
