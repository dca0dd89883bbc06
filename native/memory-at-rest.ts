/** A process that runs all day gives back what its last large job left in caches, in V8's heap and in the allocator. */
import { returnFreedMemory } from './load';

const LOOK_EVERY = 10_000;
/** A process is at rest if it used less CPU time than this between two looks, in microseconds. */
const AT_REST_BELOW = 200_000;
/** Less growth than this is not worth a collection. */
const GROWTH = 12 * 2 ** 20;

/** What can be emptied at no cost but speed. */
export const CACHES = new Set<{ emptyCache(): Promise<void> }>();

/** Like `limitAllocator`, this holds for the whole process, and is for Holdfast's own programs. */
export function returnMemoryAtRest(): void {
  let [cpu, lowest] = [process.cpuUsage(), process.memoryUsage.rss()];
  const look = async () => {
    const { user, system } = process.cpuUsage(cpu);
    const resident = process.memoryUsage.rss();
    if (user + system < AT_REST_BELOW && resident > lowest + GROWTH) {
      await Promise.allSettled([...[...CACHES].map((cache) => cache.emptyCache()), collectGarbage()]);
      returnFreedMemory();
      lowest = process.memoryUsage.rss();
    }
    [cpu, lowest] = [process.cpuUsage(), Math.min(lowest, resident)];
    timer.refresh();
  };
  const timer = setTimeout(() => void look(), LOOK_EVERY).unref();
}

/** The one way to a collection that also shrinks the heap, and needs no flag. It opens no port. */
async function collectGarbage(): Promise<void> {
  const session = new (await import('node:inspector/promises')).Session();
  session.connect();
  await session.post('HeapProfiler.collectGarbage');
  // Node deadlocks if a session ends within the call that answers it.
  setImmediate(() => session.disconnect());
}
