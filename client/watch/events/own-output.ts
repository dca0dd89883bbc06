import { fstatSync, readdirSync, realpathSync, statSync, type BigIntStats } from 'node:fs';
import { join } from 'node:path';

/**
 * The files that this process's output goes to, as under `nohup`. A line about a snapshot must not cause the next. Where
 * the system does not name them, they are looked for at the top of `folder`.
 */
export function ownOutputFiles(folder: string): string[] {
  return [1, 2].flatMap((descriptor) => {
    try {
      const output = fstatSync(descriptor, { bigint: true });
      if (!output.isFile()) return [];
      if (process.platform === 'linux') return realpathSync(`/proc/self/fd/${descriptor}`);
      const isOutput = (found?: BigIntStats) => found?.ino === output.ino && found.dev === output.dev;
      const paths = readdirSync(folder).map((name) => join(folder, name));
      return paths.filter((path) => isOutput(statSync(path, { bigint: true, throwIfNoEntry: false })));
    } catch {
      return [];
    }
  });
}
