import { MiB } from '../core/base/limits';

/** Near the 64 MiB of buffers at which V8 starts a full collection anyway. */
const HEADROOM = 56 * MiB;
const INTERVAL = 400;
/** With V8's own 920, compiling the loops of a backup takes more time than the inlined calls give back. */
const INLINED_BYTECODE = 200;

/** Nine times V8's own. */
const WORK_BEFORE_OPTIMIZING = 600_000;

/** A backup keeps every core busy, and most of its functions run too briefly to repay the optimizer. Call it once all is loaded. */
export async function optimizeLess(): Promise<void> {
  // The V8 of later Nodes has no such flag, and would say so on the terminal.
  if (process.versions.electron || !process.versions.node.startsWith('20.')) return;
  (await import('node:v8')).setFlagsFromString(`--interrupt-budget=${WORK_BEFORE_OPTIMIZING}`);
}

/** Fits V8 to a transfer: a small heap, many buffers, and seconds of running. */
export function tuneV8(): void {
  // Electron may have frozen V8's flags.
  if (process.versions.electron) return;
  let current = 0;
  // Not at once: with other flags, V8 rejects the compiled code of the Node modules that are still to be loaded.
  const adjust = async () => {
    const v8 = await import('node:v8');
    if (current === 0) v8.setFlagsFromString(`--max-inlined-bytecode-size-cumulative=${INLINED_BYTECODE}`);
    // V8 lets a heap grow in proportion to its size, and counts buffers against that. A transfer would set off a full
    // collection every 30 MiB, which takes a third of its time. This keeps the headroom constant instead.
    const percent = Math.max(50, 50 * Math.round((2 * HEADROOM) / v8.getHeapStatistics().used_heap_size));
    if (percent !== current) v8.setFlagsFromString(`--heap-growing-percent=${(current = percent)}`);
  };
  setInterval(() => void adjust(), INTERVAL).unref();
}
