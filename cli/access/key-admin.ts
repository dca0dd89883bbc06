import type { Command } from 'commander';
import { localTime } from '../../client/api/basics';
import type { KeyAdmin } from '../../client/api/keys';
import type { IssuedKey } from '../../core/protocol/keys';
import { clientCommand, type ClientFlags } from '../flags/verb';
import { note, print } from '../terminal/output';
import { connectOptions } from './connection';

/** A verb with actions of its own, which lists when it is given none. */
export function commandGroup(program: Command, name: string, description: string): { group: Command; list: Command } {
  const group = program.command(name).description(description);
  const list = clientCommand(program.createCommand().copyInheritedSettings(group), 'list');
  group.addCommand(list, { isDefault: true });
  return { group, list };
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
