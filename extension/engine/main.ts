/** The engine's process: all reading, hashing and network traffic of one window happens here. */
import { constants, getPriority, setPriority } from 'node:os';
import { createBirpc } from 'birpc';
import { errorBody, HoldfastError } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import { limitAllocator } from '../../native/load';
import { returnMemoryAtRest } from '../../native/memory-at-rest';
import type { EngineEvents } from '../protocol/messages';
import { engineMethods } from './methods/methods';
import { Engine } from './session/engine';

const LONGEST_EXIT = 30 * SECOND;
/** Windows has a few classes, and rounds 5 to the normal one. */
const NICENESS = process.platform === 'win32' ? constants.priority.PRIORITY_BELOW_NORMAL : 5;

// Electron's `fs` would show each .asar file as a folder.
Object.assign(process, { noAsar: true });

// Typing goes ahead of hashing and compressing. Threads and an embedded service that start later inherit this.
try {
  setPriority(Math.max(getPriority(), NICENESS));
} catch {
  // A sandbox may forbid it, which is no reason to go without backups.
}

limitAllocator();
returnMemoryAtRest();

const methods = {};
const host = createBirpc<EngineEvents>(methods, {
  post: (message: object) => process.connected && process.send?.(message, undefined, {}, () => {}),
  on: (listener) => void process.on('message', listener),
  eventNames: ['live', 'changed', 'warning', 'log'],
  resolver:
    (name, method) =>
    async (...args: unknown[]) => {
      try {
        return await method(...args);
      } catch (error) {
        if (error instanceof Error && !(error instanceof HoldfastError))
          void host.log('error', `${name}: ${error.stack}`);
        // eslint-disable-next-line @typescript-eslint/only-throw-error -- An Error would lose its code on the way.
        throw errorBody(error);
      }
    },
});
const engine = new Engine(host);
Object.assign(methods, engineMethods(engine));

// The window has closed or reloads. Changes that still wait get their snapshot first.
process.once('disconnect', () => {
  process.stderr.on('error', () => {});
  setTimeout(() => process.exit(1), LONGEST_EXIT);
  void engine.close().finally(() => process.exit(0));
});
