#!/usr/bin/env -S node --
// Without the "--" above, Node takes --env-file for its own flag, even after the script's name.

/** The `holdfast` command's first file. It loads the rest from bytecode where the build made that for this Node. */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isatty } from 'node:tty';
import { Script } from 'node:vm';
import { bytecodePath, wrapModule } from './bytecode';

/** Set by the build: the whole command, and the verbs that also have a program of their own. */
declare const PROGRAMS: { main: string; [verb: string]: string };

type ModuleBody = (module: object, exports: object, require: unknown, filename: string, folder: string) => void;

const modules = new Map<string, { exports: object }>();
const requireHere = Object.assign(load, require);

function load(id: string): unknown {
  const known = modules.get(id);
  if (known) return known.exports;
  const filename = join(__dirname, id);
  // Node also gives the error that callers expect for a module that this package leaves out.
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  if (!/^\.\/[\w-]+\.js$/.test(id) || !existsSync(filename)) return require(id);
  const script = new Script(wrapModule(readFileSync(filename, 'utf8')), { filename, cachedData: bytecodeOf(filename) });
  const module = { exports: {} };
  modules.set(id, module);
  try {
    (script.runInThisContext() as ModuleBody)(module, module.exports, requireHere, filename, __dirname);
  } catch (error) {
    modules.delete(id);
    throw error;
  }
  return module.exports;
}

function bytecodeOf(filename: string): Buffer | undefined {
  try {
    return readFileSync(bytecodePath(filename));
  } catch {
    return undefined;
  }
}

/** A person's use of `hook` is the whole command's, which can report wrong usage. An agent's never is. */
function isAgentsHook(next = ''): boolean {
  return !['install', 'remove', 'help', '--help', '-h'].includes(next) && !isatty(0);
}

// The editor runs this on Electron, whose `fs` would show each .asar file as a folder.
Object.assign(process, { noAsar: true });

const [, , verb = '', next] = process.argv;
const hasOwn = verb === 'hook' ? isAgentsHook(next) : Object.hasOwn(PROGRAMS, verb);
load(hasOwn ? PROGRAMS[verb]! : PROGRAMS.main);
