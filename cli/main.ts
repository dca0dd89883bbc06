import { Command } from 'commander';
import { VERSION } from '../core/base/version';
import { limitAllocator } from '../native/load';
import { returnMemoryAtRest } from '../native/memory-at-rest';
import { guardHomeUnderSudo } from './access/sudo';
import { refuseRepeatedFlags } from './flags/repeated-flags';
import { reportFailure } from './terminal/exit-status';
import { guardOutput } from './terminal/output';
import { VERB_GROUPS } from './verb-list';

// Flushes and SQLite share libuv's four threads. The size is read when the pool is first used.
process.env.UV_THREADPOOL_SIZE ??= '16';

const program = new Command('holdfast')
  .description('Keeps every saved state of your folders and disks on a service that you own.')
  .version(VERSION)
  .exitOverride()
  .configureOutput({ outputError: () => {} })
  .addHelpText(
    'after',
    `
A REF is NAME[@WHEN][:PATH]. WHEN is "latest", a snapshot id or its prefix, a
label, a date and time, or an age such as 20m. With no --server and no login,
an embedded service on this machine is started on demand.

Exit status: 0 done, 1 failed, 2 wrong usage, 3 done but some files were not
read or not restored.`,
  );

let chosen = program;
program.hook('preSubcommand', (_, verb) => void (chosen = verb));
program.hook('preAction', async (_, verb) => {
  const { envFile } = verb.optsWithGlobals<{ envFile?: string }>();
  if (envFile !== undefined) (await import('./flags/env-file')).loadEnvFile(envFile);
});
for (const [heading, verbs] of VERB_GROUPS) {
  program.commandsGroup(heading);
  for (const register of verbs) register(program);
}
refuseRepeatedFlags(program);
guardHomeUnderSudo(program);
program.commandsGroup('Help:').helpCommand(true);

guardOutput();
limitAllocator();
returnMemoryAtRest();
program.parseAsync().catch((error: unknown) => reportFailure(error, chosen));
