import type { Command } from 'commander';
import { localTime } from '../client/moment';
import { KeyAdmin } from '../client/seal/manage-keys';
import type { IssuedKey } from '../core/protocol/keys';
import { connectOptions } from './connection';
import { note, print } from './output';
import { clientCommand, type ClientFlags } from './verb';

/** A verb with actions of its own, which lists when it is given none. */
export function commandGroup(program: Command, name: string, description: string): { group: Command; list: Command } {
  const group = program.command(name).description(description);
  const list = clientCommand(program.createCommand().copyInheritedSettings(group), 'list');
  group.addCommand(list, { isDefault: true });
  return { group, list };
}

export async function withKeyAdmin(flags: ClientFlags, use: (admin: KeyAdmin) => Promise<void>): Promise<void> {
  const [{ openTransport }, { KeyAdmin }] = await Promise.all([
    import('../client/connect'),
    import('../client/seal/manage-keys'),
  ]);
  // A wrong address should fail at once.
  const transport = await openTransport({ ...connectOptions(flags), patience: 2500 });
  try {
    await use(new KeyAdmin(transport));
  } finally {
    transport.close();
  }
}

/** The key alone goes to standard output, so that a script can take it. */
export function showIssuedKey({ id, role, vault, expiresAt, key }: IssuedKey): void {
  const until = expiresAt ? `, until ${localTime(expiresAt)}` : '';
  note(`Key ${id} has the role "${role}" in the vault "${vault}"${until}. It is shown only this once:`);
  print(key);
}
