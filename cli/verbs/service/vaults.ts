import { formatBytes, formatCount } from '../../../core/base/units';
import type { VaultSummary } from '../../../core/protocol/keys';
import { commandGroup, showIssuedKey, withAdmin } from '../../access/key-admin';
import { byteSize, clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { printJson, printLines, printResult } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

export const vaultsVerb: Verb = (program) => {
  const { group: vaults, list } = commandGroup(
    program,
    'vaults',
    'list and create vaults, set quotas, and revoke access',
  );

  list.description("list the key's vault, or for the operator every vault").action((flags: ClientFlags) =>
    withAdmin(flags, async (admin) => {
      const all = await admin.vaults();
      if (flags.json) return printJson(all);
      const rows = all.map((it) => [it.name, formatBytes(it.storedBytes), quotaText(it), it.sealed ? 'yes' : 'no']);
      printLines(await formatTable(rows, { heading: ['VAULT', 'STORED', 'QUOTA', 'SEALED'], alignRight: [1, 2] }));
    }),
  );

  clientCommand(vaults, 'create <name>')
    .description('make a vault, and print its first admin key')
    .option('--quota <size>', 'the most that it may store, such as 50GiB', byteSize('--quota'))
    .action((name: string, flags: ClientFlags & { quota?: number }) =>
      withAdmin(flags, async (admin) => {
        const vault = await admin.createVault(name, flags.quota);
        const issued = await admin.createKey({ name: 'first admin', role: 'admin' }, name);
        if (flags.json) printJson({ ...vault, key: issued.key, keyId: issued.id });
        else showIssuedKey(issued);
      }),
    );

  clientCommand(vaults, 'quota <name> <size>')
    .description('set the most that a vault may store, or lift that with "none"')
    .action((name: string, size: string, flags: ClientFlags) => {
      const quota = size === 'none' ? null : byteSize('The quota')(size);
      return withAdmin(flags, async (admin) => {
        const vault = await admin.setQuota(name, quota);
        const stored = formatBytes(vault.storedBytes);
        printResult(flags, vault, () => [`The vault "${name}" stores ${stored}. Its quota: ${quotaText(vault)}.`]);
      });
    });

  clientCommand(vaults, 'revoke <name>')
    .description('revoke every key of a vault, and keep its data')
    .action((name: string, flags: ClientFlags) =>
      withAdmin(flags, async (admin) => {
        const keys = await admin.revokeVault(name);
        printResult(flags, keys, () => [`Revoked ${formatCount(keys.length, 'key')} of the vault "${name}".`]);
      }),
    );
};

function quotaText({ quotaBytes }: VaultSummary): string {
  return quotaBytes === null ? 'none' : formatBytes(quotaBytes);
}
