import * as z from 'zod';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { formatAge } from '../../core/base/units';
import {
  alertListSchema,
  alertTestSchema,
  quietChangeSchema,
  quietLimitsSchema,
  type QuietAfter,
  type QuietChange,
} from '../../core/protocol/alerts';
import { vaultQuerySchema as query } from '../../core/protocol/keys';
import type { Role } from '../../core/protocol/snapshots';
import { requireOperator } from '../access/access';
import { audit, describeSource } from '../audit/audit';
import { quietAfterOf, quietRecord, readQuietLimits } from '../catalog/records/quiet-limits';
import { latestSnapshot } from '../catalog/records/snapshots';
import type { Vault } from '../catalog/vaults';
import { namedVault } from '../keys/vault-settings';
import { route } from '../routing/route';
import type { Store } from '../store/store';
import { storedSourceName } from '../vault/admission';
import { writeRecords } from '../vault/packs/write-records';
import { requireRoom } from '../vault/quota';
import { checkAlerts, listAlerts } from './check-alerts';
import { describeTarget, sendNotice } from './targets';

export const ALERT_ROUTES = [
  route({
    method: 'GET',
    path: '/alerts',
    role: 'read',
    summary: "List the open alerts of the service and of the key's vault, or for the operator of every vault",
    query: z.object({ cleared: z.stringbool().optional().describe('Also the latest of those that have cleared') }),
    reply: alertListSchema,
    async handle({ store, vault, operator, query }) {
      // A service that was started for this request has not had its first round yet.
      await checkAlerts(store, operator ? null : vault);
      return { alerts: await listAlerts(store.catalog, operator ? null : vault, query) };
    },
  }),
  route({
    method: 'POST',
    path: '/alerts/test',
    role: 'admin',
    summary: 'Send a test to every place that alerts go to; for the operator',
    reply: alertTestSchema,
    async handle({ store, operator }) {
      requireOperator({ operator });
      const results = (store.options.alertTargets ?? []).map(async (target) => ({
        target: describeTarget(target),
        error: await sendNotice(store, target, { event: 'alert.test', alert: null }),
      }));
      return { results: await Promise.all(results) };
    },
  }),
  route({
    method: 'GET',
    path: '/alerts/quiet',
    role: 'read',
    summary: 'Tell how long the sources of a vault may go without a snapshot',
    query,
    reply: quietLimitsSchema,
    handle: async (call) => readQuietLimits(call.store.catalog, await namedVault(call.store, call, call.query.vault)),
  }),
  route({
    method: 'PUT',
    path: '/alerts/quiet',
    role: 'append',
    summary:
      "Set how long a source may go without a snapshot; a longer time, or the vault's default, takes the admin role",
    query,
    body: quietChangeSchema,
    reply: quietLimitsSchema,
    async handle(call) {
      const { store, body } = call;
      const vault = await namedVault(store, call, call.query.vault);
      const [source, { quietAfter }] = [body.source && storedSourceName(vault, body.source), body];
      await setQuietLimit(store, vault, call.role, { source, quietAfter });
      const limit = typeof quietAfter === 'number' ? formatAge(quietAfter) : (quietAfter ?? 'unset');
      await audit(call, 'quiet', `${source ? describeSource(vault, source) : "the vault's default"}: ${limit}`, vault);
      return readQuietLimits(store.catalog, vault);
    },
  }),
];

/** A key that appends may watch a source more closely. It must not silence an alert that someone else relies on. */
function setQuietLimit(store: Store, vault: Vault, role: Role, { source, quietAfter }: QuietChange): Promise<void> {
  const length = (limit: QuietAfter) => (limit === 'never' ? Infinity : limit);
  return store.catalog.write(vault, async (trx) => {
    if (source && quietAfter !== null && !(await latestSnapshot(trx, vault, source))) {
      throw new HoldfastError(
        'not_found',
        `No source is named "${printable(source)}". "holdfast snapshots" lists them.`,
      );
    }
    const before = source && quietAfterOf(await readQuietLimits(trx, vault), source);
    if (role !== 'admin' && !(before && typeof quietAfter === 'number' && quietAfter <= length(before))) {
      const message = 'This key may only set or shorten the limit of one source. Anything else needs the role "admin".';
      throw new HoldfastError('forbidden', message);
    }
    if (role !== 'admin') await requireRoom(store, trx, trx.vault);
    await writeRecords(store, trx, [quietRecord(source, quietAfter)]);
  });
}
