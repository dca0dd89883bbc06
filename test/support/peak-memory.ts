import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from './scratch';

/** Has one Node process note the kernel's figure for its peak resident memory as it exits. */
export function peakMemory() {
  const folder = scratch();
  const [script, figure] = [join(folder, 'note-peak.cjs'), join(folder, 'peak')];
  // maxRSS would count the parent's memory at the time of the fork.
  writeFileSync(
    script,
    `const fs = require('node:fs');
    process.on('exit', () => fs.writeFileSync(${JSON.stringify(figure)}, fs.readFileSync('/proc/self/status')));`,
  );
  return {
    env: { NODE_OPTIONS: `--require ${JSON.stringify(script)}` },
    /** Call it after the process has ended. */
    mebibytes: () => Number(/VmHWM:\s*(\d+) kB/.exec(readFileSync(figure, 'utf8'))![1]) / 1024,
  };
}
