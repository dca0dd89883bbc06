/** Starting Holdfast's own command as a process that outlives this one. */
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { HoldfastError } from '../../core/base/errors';

const NOT_INHERITED = /^(NODE_OPTIONS|HOLDFAST_(SERVER|\w*(API|RECOVERY)_KEY|\w*PASS(PHRASE|WORD)))$/;

/** Beside the running bundle, or in dist/ when this runs from source. */
export function findCommandFile(): string | undefined {
  return [__dirname, join(__dirname, '..', '..', 'dist')].map((dir) => join(dir, 'holdfast.js')).find(existsSync);
}

/** The command's first file names the others by their hashes, so this tells one build from another. Null if it is gone. */
export function digestOf(command = ''): string | null {
  try {
    return createHash('sha256').update(readFileSync(command)).digest('hex');
  } catch {
    return null;
  }
}

export function commandFile(): string {
  const file = findCommandFile();
  if (file) return file;
  throw new HoldfastError('internal', `holdfast.js is missing from ${__dirname}. Build or install Holdfast again.`);
}

/** It serves every shell, so it gets no one shell's service or secrets. */
export function ownEnvironment(home: string): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = { ...process.env, HOLDFAST_HOME: home, ELECTRON_RUN_AS_NODE: '1' };
  for (const name of Object.keys(env)) if (NOT_INHERITED.test(name)) delete env[name];
  return env;
}
