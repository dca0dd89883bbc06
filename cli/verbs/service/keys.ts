import { Option } from 'commander';
import { localTime } from '../../../client/api/basics';
import type { KeySummary } from '../../../core/protocol/keys';
import type { Role } from '../../../core/protocol/snapshots';
import { commandGroup, showIssuedKey, vaultAction, withAdmin, type OtherVaultFlags } from '../../access/key-admin';
import { age, clientCommand, type Verb } from '../../flags/verb';
import { printJson, printLines, printResult } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

export const keysVerb: Verb = (program) => {
  const { group: keys, list } = commandGroup(program, 'keys', "list, create and revoke a vault's API keys");

  vaultAction(list, 'list the keys').action((flags: OtherVaultFlags) =>
    withAdmin(flags, async (admin) => {
      const all = await admin.keys(flags.vault);
      if (flags.json) return printJson(all);
      const heading = ['ID', 'NAME', 'ROLE', 'CREATED', 'LAST USED', 'STATE'];
      const rows = all.map((key) => [
        key.id,
        key.name,
        key.role,
        localTime(key.createdAt),
        key.lastUsedAt ? localTime(key.lastUsedAt) : '-',
        describeState(key),
      ]);
      printLines(rows.length > 0 ? await formatTable(rows, { heading }) : ['No keys yet.']);
    }),
  );

  vaultAction(clientCommand(keys, 'create [name]'), 'make a key, and print it once')
    .addOption(new Option('--role <role>', 'what it may do').choices(['read', 'append', 'admin']).default('append'))
    .option('--expires <age>', 'let it expire after this long, such as 90d', age)
    .action((name: string | undefined, flags: OtherVaultFlags & { role: Role; expires?: number }) =>
      withAdmin(flags, async (admin) => {
        const { role, expires, vault } = flags;
        const issued = await admin.createKey(
          { name: name ?? role, role, expiresIn: expires && Math.ceil(expires) },
          vault,
        );
        if (flags.json) printJson(issued);
        else showIssuedKey(issued);
      }),
    );

  vaultAction(clientCommand(keys, 'revoke <id>'), 'revoke a key, and the links that it made').action(
    (id: string, flags: OtherVaultFlags) =>
      withAdmin(flags, async (admin) => {
        const key = await admin.revokeKey(id, flags.vault);
        printResult(flags, key, () => [`Key ${key.id} (${key.name}) is revoked.`]);
      }),
  );
};

function describeState({ state, expiresAt, revokedAt }: KeySummary): string {
  const when = revokedAt ?? expiresAt;
  return when ? `${state === 'valid' ? 'valid until' : state} ${localTime(when)}` : state;
}
