import type { Command } from 'commander';
import { localTime } from '../../client/api/basics';
import type { KeyAdmin } from '../../client/api/keys';
import { HoldfastError } from '../../core/base/errors';
import type { IssuedKey } from '../../core/protocol/keys';
import { clientCommand, someText, type ClientFlags } from '../flags/verb';
import { note, print } from '../terminal/output';
import { connectOptions } from './connection';

/** A verb with actions of its own, which lists when it is given none. */
export function commandGroup(program: Command, name: string, description: string): { group: Command; list: Command } {
  const group = program.command(name).description(description);
  const list = clientCommand(program.createCommand().copyInheritedSettings(group), 'list');
  group.addCommand(list, { isDefault: true });
  // Any word that is no action would be handed to `list`, which would complain of its arguments or its flags.
  group.hook('preSubcommand', () => {
    const [first = '-'] = group.args;
    if (!first.startsWith('-') && !actionsOf(group).includes(first)) throw notAnAction(group, first);
  });
  list.allowExcessArguments().hook('preAction', () => {
    if (list.args[0] !== undefined) throw notAnAction(group, list.args[0]);
  });
  return { group, list };
}

function actionsOf(group: Command): string[] {
  return group.commands.map((action) => action.name());
}

function notAnAction(group: Command, word: string): HoldfastError {
  const [verb, actions] = [`holdfast ${group.name()}`, actionsOf(group)];
  return new HoldfastError(
    'usage',
    actions.includes(word)
      ? `The action comes before any flag: write "${verb} ${word} …".`
      : `"${verb}" has no action "${word}". It has ${actions.join(', ')}. See "${verb} --help".`,
  );
}

export interface OtherVaultFlags extends ClientFlags {
  vault?: string;
}

/** An action that the operator may point at any vault. */
export function vaultAction(command: Command, description: string): Command {
  return command
    .description(description)
    .option('--vault <name>', "another vault than the key's own; for the operator", someText);
}

export async function withAdmin(flags: ClientFlags, use: (admin: KeyAdmin) => Promise<void>): Promise<void> {
  return (await import('../../client/api/keys')).withKeyAdmin(connectOptions(flags), use);
}

/** The key alone goes to standard output, so that a script can take it. */
export function showIssuedKey({ id, role, vault, expiresAt, key }: IssuedKey): void {
  const until = expiresAt ? `, until ${localTime(expiresAt)}` : '';
  note(`Key ${id} has the role "${role}" in the vault "${vault}"${until}. It is shown only this once:`);
  print(key);
}
