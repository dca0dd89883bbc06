import { localTime } from '../../../client/api/basics';
import { HoldfastError } from '../../../core/base/errors';
import type { AuditAction, AuditEntry } from '../../../core/protocol/audit';
import { withAdmin, type OtherVaultFlags } from '../../access/key-admin';
import { clientCommand, someText, wholeNumber, type Verb } from '../../flags/verb';
import { note, printJson, printLines } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

interface AuditFlags extends OtherVaultFlags {
  action?: string;
  key?: string;
  last: number;
}

const ENTRIES_A_PAGE = 1000;

export const auditVerb: Verb = (program) =>
  clientCommand(program, 'audit')
    .description('list who restored, shared, forgot or changed a key, newest first')
    .option('--vault <name>', 'only this vault; the operator otherwise gets every vault', someText)
    .option('--action <action>', 'only this, such as restore, share, forget or key.revoke', someText)
    .option('--key <key>', 'only what the key with this id or name did, or "operator"', someText)
    .option('--last <n>', 'so many entries', wholeNumber(1), 50)
    .action(run);

async function parseAction(typed: string): Promise<AuditAction> {
  const { options } = (await import('../../../core/protocol/audit')).auditActionSchema;
  const action = options.find((known) => known === typed);
  if (action) return action;
  throw new HoldfastError('usage', `There is no action "${typed}". --action takes one of: ${options.join(', ')}.`);
}

async function run(flags: AuditFlags): Promise<void> {
  const { vault, key, last } = flags;
  const action = flags.action === undefined ? undefined : await parseAction(flags.action);
  return withAdmin(flags, async (admin) => {
    const entries: AuditEntry[] = [];
    let before: number | undefined;
    do {
      const page = await admin.audit({
        vault,
        action,
        key,
        before,
        limit: Math.min(ENTRIES_A_PAGE, last - entries.length),
      });
      entries.push(...page.entries);
      before = page.next ?? undefined;
    } while (before && entries.length < last);
    if (flags.json) return printJson(entries);
    const rows = entries.map((it) => [
      localTime(it.time),
      it.vault,
      it.key.id === 'operator' ? 'operator' : `${it.key.name} (${it.key.id})`,
      it.address,
      it.action,
      it.detail,
    ]);
    const heading = ['TIME', 'VAULT', 'KEY', 'FROM', 'ACTION', 'DETAIL'];
    printLines(rows.length > 0 ? await formatTable(rows, { heading }) : ['No entries.']);
    if (before) note('There are older entries. Give --last with a larger number.');
  });
}
