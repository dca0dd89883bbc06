import * as z from 'zod';
import { hasCode } from '../../core/base/errors';
import { formatBytes, formatCount } from '../../core/base/units';
import { LIMITS } from '../../core/base/limits';
import {
  damageReportSchema,
  forgetSchema,
  keepRulesSchema,
  pruneSchema,
  renameSchema,
  retentionSchema,
  rewriteSchema,
  verifySchema,
} from '../../core/protocol/maintenance';
import { storedNameSchema } from '../../core/protocol/snapshots';
import { BINARY_TYPE } from '../../core/protocol/wire';
import { audit, describeSource } from '../audit/audit';
import { indexPack } from '../catalog/packs/index-pack';
import { admitPack } from '../routing/admit-call';
import { route, type Route } from '../routing/route';
import { withReserve } from '../store/reserve';
import { storedSourceName } from '../vault/admission';
import { confirmDamage } from '../vault/damage/confirm-damage';
import { Job } from '../vault/job';
import { checkFrames } from '../vault/packs/pack-intake';
import { withStoredPack } from '../vault/packs/pack-writer';
import { forget } from './forget/forget';
import { readRetention, writeRetention } from './forget/retention';
import { rewriteSnapshots } from './forget/rewrite-snapshots';
import { estimatePrune } from './prune/estimate';
import { prune } from './prune/prune';
import { renameSource } from './rename-source';
import { streamJob, takeTurn } from './running-jobs';
import { verify } from './verify/verify';

const jobReply = { binary: 'Lines of JSON: `progress` every second, and last `result` or `error`' };
const params = z.object({ name: storedNameSchema });

export const MAINTENANCE_ROUTES: readonly Route[] = [
  route({
    method: 'POST',
    path: '/forget',
    role: 'admin',
    frees: true,
    summary: 'Remove snapshots from the history of a source',
    body: forgetSchema,
    reply: jobReply,
    async handle(call) {
      const { store, vault, body } = call;
      const [job, source] = [new Job(store, vault), storedSourceName(vault, body.source)];
      const enter = (what: string) => audit(call, 'forget', `${describeSource(vault, source)}: ${what}`);
      return streamJob(job, async () => {
        const result = await forget(job, { ...body, source }).catch(async (error: unknown) => {
          if (!body.dryRun && !hasCode(error, 'refused')) await enter('begun, and cut off');
          throw error;
        });
        if (!body.dryRun && result.forgotten.length > 0) await enter(describeSnapshots(result.forgotten));
        return result;
      });
    },
  }),
  route({
    method: 'POST',
    path: '/prune',
    role: 'admin',
    frees: true,
    summary: 'Free the space of all that no snapshot needs',
    body: pruneSchema,
    reply: jobReply,
    async handle(call) {
      const job = new Job(call.store, call.vault);
      return streamJob(job, async () => {
        const result = await takeTurn(job, () => prune(job, call.body));
        await audit(call, 'prune', `freed ${formatBytes(Math.max(0, result.bytesFreed))}`);
        return result;
      });
    },
  }),
  route({
    method: 'POST',
    path: '/prune/estimate',
    role: 'admin',
    summary: 'Tell what a prune would free, and change nothing',
    body: pruneSchema,
    reply: jobReply,
    async handle({ store, vault, body }) {
      const job = new Job(store, vault);
      return streamJob(job, () => takeTurn(job, () => estimatePrune(job, body)));
    },
  }),
  route({
    method: 'POST',
    path: '/verify',
    role: 'append',
    checks: true,
    summary: 'Check the packs and snapshots of the vault, and mark what is damaged',
    body: verifySchema,
    reply: jobReply,
    async handle({ store, vault, body }) {
      const job = new Job(store, vault);
      return streamJob(job, () => takeTurn(job, () => verify(job, body)));
    },
  }),
  route({
    method: 'POST',
    path: '/damage',
    role: 'read',
    summary: 'Report objects that failed their check; the service marks those that it finds damaged too',
    body: damageReportSchema,
    reply: z.object({ confirmed: z.number().int() }),
    handle: async ({ store, vault, body }) => ({ confirmed: await confirmDamage(new Job(store, vault), body.ids) }),
  }),
  route({
    method: 'POST',
    path: '/rewrite',
    role: 'admin',
    summary: 'Give snapshots other trees, and keep their ids, times, labels and pins',
    body: rewriteSchema,
    reply: z.object({ rewritten: z.number().int() }),
    async handle(call) {
      const rewritten = await rewriteSnapshots(call.store, call.vault, call.body.snapshots);
      if (rewritten > 0) await audit(call, 'rewrite', describeSnapshots(call.body.snapshots.map(({ id }) => id)));
      return { rewritten };
    },
  }),
  route({
    method: 'POST',
    path: '/rename',
    role: 'admin',
    summary: 'Move snapshots to another name of their source, with its keep rules',
    body: renameSchema,
    reply: z.object({ moved: z.number().int() }),
    async handle(call) {
      const { store, vault, body } = call;
      const moved = await renameSource(store, vault, body);
      const [from, to] = [body.from, body.to].map((name) => describeSource(vault, name));
      if (moved > 0) await audit(call, 'rename', `${from} to ${to}: ${formatCount(moved, 'snapshot')}`);
      return { moved };
    },
  }),
  route({
    method: 'POST',
    path: '/repack',
    role: 'admin',
    summary: 'Store a pack whose objects take the place of their older copies, past the quota if need be',
    binary: { type: BINARY_TYPE, summary: 'A pack', limit: LIMITS.packBytes },
    reply: z.object({ stored: z.number().int() }),
    async handle(call) {
      const { store, vault } = call;
      const content = await checkFrames(store, vault, admitPack(call));
      const ids = content.frames.flatMap(({ objects }) => objects.map(({ id }) => id));
      await withReserve(store, () =>
        withStoredPack(store, vault, content, [], (pack) =>
          store.catalog.write(vault, (trx) => indexPack(trx, { ...pack, replaces: true })),
        ),
      );
      return { stored: ids.length };
    },
  }),
  route({
    method: 'GET',
    path: '/sources/:name/retention',
    role: 'read',
    summary: 'Get the rules by which the service thins a source',
    params,
    reply: retentionSchema,
    handle: ({ store, vault, params }) => readRetention(store, vault, storedSourceName(vault, params.name)),
  }),
  route({
    method: 'PUT',
    path: '/sources/:name/retention',
    role: 'admin',
    summary: 'Set the rules by which the service thins a source; null for the default',
    params,
    body: z.strictObject({ rules: keepRulesSchema.nullable() }),
    reply: retentionSchema,
    async handle(call) {
      const { store, vault, params, body } = call;
      const source = storedSourceName(vault, params.name);
      const retention = await writeRetention(store, vault, source, body.rules);
      await audit(call, 'retention', `${describeSource(vault, source)}: ${JSON.stringify(body.rules ?? 'default')}`);
      return retention;
    },
  }),
];

function describeSnapshots(ids: readonly string[]): string {
  const some = ids.slice(0, 5).map((id) => id.slice(0, 8));
  return `${formatCount(ids.length, 'snapshot')} (${some.join(', ')}${ids.length > some.length ? ', …' : ''})`;
}
