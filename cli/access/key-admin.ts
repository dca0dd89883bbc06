import type { Command } from 'commander';
import { localTime } from '../../client/base/moment';
import { KeyAdmin } from '../../client/vault/key-admin';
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

export async function withKeyAdmin(flags: ClientFlags, use: (admin: KeyAdmin) => Promise<void>): Promise<void> {
  const [{ openTransport }, { KeyAdmin }] = await Promise.all([
    import('../../client/vault/connect'),
    import('../../client/vault/key-admin'),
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
