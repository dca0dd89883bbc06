/** The queue of what is still to be told of alerts. Each notice goes to each target at least once, and in order. */
import { createHash } from 'node:crypto';
import { backOffDelay, type BackOff } from '../../core/base/back-off';
import { DAY, MINUTE, SECOND } from '../../core/base/units';
import type { Alert } from '../../core/protocol/alerts';
import { repeat, type Repeater } from '../base/repeater';
import type { Session } from '../catalog/dialect';
import type { AlertTarget } from '../store/options';
import { perNode } from '../store/per-node';
import type { Store } from '../store/store';
import { describeTarget, sendNotice, type Notice } from './targets';

const GIVE_UP = 3 * DAY;
const RETRY: BackOff = { first: SECOND, longest: 15 * MINUTE };

const sendersOn = perNode((): Repeater[] => []);

function hashOf({ kind, address }: AlertTarget): string {
  return createHash('sha256').update(`${kind} ${address}`).digest('hex').slice(0, 32);
}

function targetsOf({ options }: Store): Map<string, AlertTarget> {
  return new Map(options.alertTargets?.map((target) => [hashOf(target), target]));
}

export async function queueNotice(store: Store, { db }: Session, alert: Alert): Promise<void> {
  const notice: Notice = { event: alert.clearedAt ? 'alert.cleared' : 'alert.raised', alert };
  const row = { notice: JSON.stringify(notice), attempts: 0, created_at: store.now(), due_at: store.now() };
  for (const target of targetsOf(store).keys()) {
    await db
      .insertInto('alert_deliveries')
      .values({ ...row, target })
      .execute();
  }
}

/** A sender for each target, so that one that is down delays no other. */
export function startSenders(store: Store): Repeater[] {
  const onError = (err: unknown) => store.log.error({ err }, 'alerts not sent');
  for (const target of targetsOf(store).values()) {
    sendersOn(store).push(repeat(SECOND, (closing) => sendDue(store, target, closing), onError));
  }
  return sendersOn(store);
}

export function sendNoticesSoon(store: Store): void {
  for (const sender of sendersOn(store)) sender.wake();
}

/** Also those for targets that are no longer set. */
export async function dropStaleNotices(store: Store): Promise<void> {
  const stale = ['created_at', '<', store.now() - GIVE_UP] as const;
  const { length } = await store.catalog.db
    .selectFrom('alert_deliveries')
    .select('id')
    .where(...stale)
    .execute();
  if (length === 0) return;
  await store.catalog.transaction(({ db }) =>
    db
      .deleteFrom('alert_deliveries')
      .where(...stale)
      .execute(),
  );
  store.log.error({ notices: length }, 'notices of alerts given up');
}

async function sendDue(store: Store, target: AlertTarget, closing: AbortSignal): Promise<void> {
  const { catalog } = store;
  // Only the oldest may go, or a target could hear that an alert has cleared before it hears of the alert.
  const nextDue = async () => {
    const oldest = await catalog.db
      .selectFrom('alert_deliveries')
      .selectAll()
      .where('target', '=', hashOf(target))
      .orderBy('id')
      .limit(1)
      .executeTakeFirst();
    // A wait that is longer than any back-off was set by a clock that has since been put back.
    const wait = (oldest?.due_at ?? 0) - store.now();
    return wait <= 0 || wait > 2 * RETRY.longest ? oldest : undefined;
  };
  if (!(await nextDue())) return;
  await catalog.tryExclusive(`alerts-${hashOf(target)}`, async (lost) => {
    for (let row = await nextDue(); row && !closing.aborted && !lost.aborted; row = await nextDue()) {
      const { id, notice, attempts } = row;
      // A notice that is under way is not cut off by a shutdown, which would make it go twice.
      const error = await sendNotice(store, target, JSON.parse(notice) as Notice);
      const later = { attempts: attempts + 1, due_at: store.now() + backOffDelay(RETRY, attempts + 1) };
      await catalog.transaction(async ({ db }) => {
        if (error) await db.updateTable('alert_deliveries').set(later).where('id', '=', id).execute();
        else await db.deleteFrom('alert_deliveries').where('id', '=', id).execute();
      });
      if (error) return store.log.warn({ target: describeTarget(target), error }, 'alert not sent');
    }
  });
}
