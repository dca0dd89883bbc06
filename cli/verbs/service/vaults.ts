import { HoldfastError } from '../../../core/base/errors';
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
    'list, create and delete vaults, set quotas, and revoke access',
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

  clientCommand(vaults, 'delete <name>')
    .description('delete a vault for good, with its snapshots and keys')
    .option('--confirm <name>', "the vault's name once more, in place of the question")
    .action(deleteVault);
};

function deleteVault(name: string, flags: ClientFlags & { confirm?: string }): Promise<void> {
  return withAdmin(flags, async (admin) => {
    const { operator, vaults } = await admin.overview();
    if (!operator) {
      throw new HoldfastError(
        'forbidden',
        "Deleting a vault needs the operator's key, the one that the service was started with.",
      );
    }
    const usage = vaults.find((vault) => vault.name === name)?.usage;
    if (!usage) throw new HoldfastError('not_found', `There is no vault "${name}". "holdfast vaults" lists them.`);
    const holds = `${formatCount(usage.snapshots, 'snapshot')} in ${formatBytes(usage.storedBytes)}`;
    const { ask } = await import('../../terminal/prompt');
    const question = `This deletes ${holds} at ${admin.url} for good. Type the name of the vault to go on:`;
    if ((flags.confirm ?? (await ask(question, { otherwise: `Give --confirm ${name}.` }))).trim() !== name) {
      throw new HoldfastError('usage', `That is not "${name}", so nothing was deleted.`);
    }
    const deleted = await admin.deleteVault(name);
    printResult(flags, deleted, () => [
      `Deleted the vault "${name}", with ${holds}.${deleted.freed ? '' : ' The service is still removing its files.'}`,
      ...(deleted.replica
        ? [
            `The replica at ${deleted.replica} keeps its copy of the vault, and the vault's keys still work there. ` +
              `To remove both, run "holdfast vaults delete ${name}" on it. Until then a new vault of this name is not copied.`,
          ]
        : []),
    ]);
  });
}

function quotaText({ quotaBytes }: VaultSummary): string {
  return quotaBytes === null ? 'none' : formatBytes(quotaBytes);
}
