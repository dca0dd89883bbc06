import { join } from 'node:path';
import type { CliOptions, createCli } from './cli';
import { scratch } from './scratch';
import { readTree } from './trees';
import { writeFiles } from './write-files';

let made = 0;

/** A folder that has been backed up once, and the command as it runs inside it. */
export async function knownFolder(cli: ReturnType<typeof createCli>, files: Record<string, string | Uint8Array>) {
  const name = `app${++made}`;
  const folder = writeFiles(join(scratch(), name), files);
  const inside = (options: CliOptions = {}) => ({ cwd: folder, ...options });
  const backUp = async () => (await cli.json(['backup', folder])).snapshot;
  const first = await backUp();
  return {
    name,
    folder,
    first,
    backUp,
    at: (path: string) => join(folder, path),
    write: (more: Record<string, string | Uint8Array>) => writeFiles(folder, more),
    files: () => readTree(folder),
    start: (args: string[], options?: CliOptions) => cli.start(args, inside(options)),
    run: (args: string[], options?: CliOptions) => cli.run(args, inside(options)),
    json: (args: string[], options?: CliOptions) => cli.json(args, inside(options)),
  };
}
