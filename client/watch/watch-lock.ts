import { createInterface } from 'node:readline';
import { takeLock } from '../home/process-lock';

/** The holder watches the folder. The others stand by, and pass their editors' saves on to it. */
export type WatchLock = { held: true; close(): void } | { held: false; saved(path: string): void; close(): void };

export interface LockListener {
  onSaved(path: string): void;
  /** The holder has gone: try again. */
  onFree(): void;
}

export async function takeWatchLock(home: string, key: string, listener: LockListener): Promise<WatchLock> {
  const lock = await takeLock(home, key, (socket) => {
    const lines = createInterface({ input: socket }).on('error', () => {});
    lines.on('line', (line) => listener.onSaved(Buffer.from(line, 'base64').toString()));
  });
  if (lock.held) return { held: true, close: () => lock.release() };
  const { holder } = lock;
  holder.once('close', () => listener.onFree()).resume();
  return {
    held: false,
    saved: (path) => void holder.write(`${Buffer.from(path).toString('base64')}\n`),
    close: () => void holder.removeAllListeners('close').destroy(),
  };
}
