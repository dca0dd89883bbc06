/** Loaded into a real service with --require. It announces each step on a pack, and fails some, before or after their effect. */
import files from 'node:fs/promises';
import { seeded } from './seeded';

const random = seeded(process.env.FAULT_SEED!);
const FAULT_PERCENT = 2;

/** A service rightly refuses to start on a failing disk, so the faults begin when it greets. */
let started = false;
const write = process.stdout.write.bind(process.stdout);
process.stdout.write = (text: string) => ((started = true), write(text));

for (const name of ['open', 'rename', 'unlink'] as const) {
  const real = files[name] as (...args: unknown[]) => Promise<unknown>;
  const fault = (code: string) => {
    process.stdout.write('fault\n');
    return Object.assign(new Error(`${code}: injected`), { code });
  };
  Object.assign(files, {
    async [name](...args: unknown[]) {
      if (!started || !/\/(packs\/|tmp\/[0-9a-f-]{36}$)/.test(String(args[0]))) return real(...args);
      process.stdout.write('step\n');
      if (random.chance(FAULT_PERCENT)) throw fault(name === 'rename' ? 'ENOSPC' : 'EIO');
      const result = await real(...args);
      if (name !== 'open' && random.chance(FAULT_PERCENT)) throw fault('EIO');
      return result;
    },
  });
}
