/** `holdfast status --vault` and `--all-vaults`: the operator's view, which needs no passphrase. */
import { localTime } from '../../../client/api/basics';
import { describeVaults } from '../../../client/api/keys';
import { distinctAlerts } from '../../../client/api/watch';
import { formatCount } from '../../../core/base/units';
import { connectOptions } from '../../access/connection';
import { EXIT } from '../../terminal/exit-status';
import { printJson, printLines } from '../../terminal/output';
import { formatTable } from '../../terminal/table';
import { alertLines } from './protection-text';
import type { StatusFlags } from './flags';
import { describeUsage } from './service-facts';

export async function showVaults(flags: StatusFlags): Promise<void> {
  const vaults = await describeVaults(connectOptions(flags), flags);
  const alerts = distinctAlerts(vaults.flatMap((vault) => vault.alerts));
  const damaged = vaults.filter(({ usage }) => usage.damagedObjects > 0);
  const ok = alerts.length === 0 && damaged.length === 0;
  if (flags.check && !ok) process.exitCode = EXIT.failed;
  if (flags.json) return printJson({ ok, vaults, alerts });
  for (const { name, sealed, usage, sources } of flags.check ? [] : vaults) {
    const rows = sources.map((source) => [source.name, String(source.snapshots), localTime(source.lastAt)]);
    const heading = [sealed ? 'SOURCE (HIDDEN NAME)' : 'SOURCE', 'SNAPSHOTS', 'LAST'];
    printLines([
      `Vault ${name}${sealed ? ', sealed' : ''}: ${describeUsage(usage)}`,
      ...(rows.length > 0 ? await formatTable(rows, { heading, alignRight: [1] }) : []).map((line) => `  ${line}`),
      '',
    ]);
  }
  printLines([
    ...damaged.map(
      ({ name, usage }) => `The vault "${name}" has ${formatCount(usage.damagedObjects, 'damaged object')}.`,
    ),
    ...alertLines(alerts),
    `${formatCount(vaults.length, 'vault')}, with ${formatCount(alerts.length, 'open alert')}.`,
  ]);
}
