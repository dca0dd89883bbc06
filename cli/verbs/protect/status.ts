import { addVaultFlags } from '../../flags/vault-flags';
import { clientCommand, type Verb } from '../../flags/verb';
import type { StatusFlags } from './flags';

export const statusVerb: Verb = (program) =>
  addVaultFlags(clientCommand(program, 'status [path...]'))
    .description('say whether each folder is protected, and show the service and what it stores')
    .option('--check', 'for scripts: only the answer, and exit with 1 unless all is protected and no alert is open')
    .action(async (paths: string[], flags: StatusFlags) => (await import('./show-status')).showStatus(paths, flags));
