import { setImmediate } from 'node:timers/promises';

const SLICE = 10;

/**
 * For a loop whose awaits may all be answered from memory, and so never let another request in. Await the result at
 * each turn: every few milliseconds it gives way.
 */
export function timeSlice(): () => Promise<void> {
  let began = performance.now();
  return async () => {
    if (performance.now() - began < SLICE) return;
    await setImmediate();
    began = performance.now();
  };
}
