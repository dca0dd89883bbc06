import { readFileSync } from 'node:fs';

const TICKS_A_SECOND = 100;

/** What a running process has used, as Linux counts it. */
export function usageOf(pid: number) {
  const memory = (field: string) =>
    1024 * Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]);
  return {
    peakBytes: () => memory('VmHWM'),
    residentBytes: () => memory('VmRSS'),
    cpuSeconds() {
      const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]!.split(' ').slice(11, 13);
      return (Number(user) + Number(system)) / TICKS_A_SECOND;
    },
  };
}
