import { Option, type Command } from 'commander';
import { someText } from './verb';

export interface VaultFlags {
  vault?: string;
  allVaults?: boolean;
}

export function addVaultFlags(command: Command): Command {
  return command
    .option('--vault <name>', "another vault than the key's own; for the operator, with no passphrase", someText)
    .addOption(new Option('--all-vaults', 'the same for every vault').conflicts('vault'));
}

export function namesVaults({ vault, allVaults }: VaultFlags): boolean {
  return vault !== undefined || !!allVaults;
}
