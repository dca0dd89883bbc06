import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, HoldfastError } from '../../core/base/errors';
import type { ForgetRequest, ForgetResult, Rewrite } from '../../core/protocol/maintenance';
import type { SnapshotPatch } from '../../core/protocol/snapshots';
import { checkLabel, shortId, type Snapshot, type SourceSummary } from '../../core/tree/snapshot';
import { TreeReader } from '../../core/tree/tree-reader';
import type { CallOptions, JobOptions } from '../base/call-options';
import type { Connection, ObjectReader, Step, Upkeep } from '../vault/vault';
import type { Journal } from './journal';
import type { JournalEntry } from './journal-snapshots';
import { LocalFirstObjects } from './local-first-objects';
import { VaultJournals } from './vault-journals';

/** A list that takes longer than this makes it worth asking whether the service is there at all. */
const USUAL_ANSWER = 300;

/** A vault as this machine sees it: the service's snapshots and those that wait here, or without the service the journals'. */
export class LocalFirstVault implements Connection {
  readonly objects: ObjectReader;
  readonly tree: TreeReader;
  readonly upkeep: Upkeep;
  private readonly journals: VaultJournals;
  private away = false;

  /** `onOffline` is told why, whenever a list has only what this machine has. */
  constructor(
    readonly remote: Connection,
    private readonly onOffline?: (error: Error) => void,
  ) {
    this.journals = new VaultJournals(remote);
    this.objects = new LocalFirstObjects(this.journals, remote, () => this.away);
    this.tree = new TreeReader(this.objects);
    this.upkeep = {
      ...remote.upkeep,
      forget: (request, options) => this.forget(request, options),
      rewrite: (snapshots, call) => this.rewrite(snapshots, call),
    };
  }

  get url() {
    return this.remote.url;
  }
  get protocol() {
    return this.remote.protocol;
  }
  get embedded() {
    return this.remote.embedded;
  }
  get home() {
    return this.remote.home;
  }
  get info() {
    return this.remote.info;
  }
  get codec() {
    return this.remote.codec;
  }
  get snapshotCodec() {
    return this.remote.snapshotCodec;
  }

  readonly answers: Connection['answers'] = () => this.remote.answers();
  readonly destination: Connection['destination'] = (defaults) => this.remote.destination(defaults);
  readonly checkIn: Connection['checkIn'] = (call) => this.remote.checkIn(call);
  readonly storedSnapshots: Connection['storedSnapshots'] = (...given) => this.remote.storedSnapshots(...given);
  readonly lookup: Connection['lookup'] = (ids, call) => this.remote.lookup(ids, call);
  readonly usage: Connection['usage'] = () => this.remote.usage();
  readonly alerts: Connection['alerts'] = (call) => this.remote.alerts(call);
  readonly createLink: Connection['createLink'] = (link) => this.remote.createLink(link);

  async sources(call?: CallOptions): Promise<SourceSummary[]> {
    const { there = [], here } = await this.ask(undefined, call, (call) => this.remote.sources(call));
    const byName = new Map(there.map((source) => [source.name, source]));
    // A snapshot that was sent between the two reads is in both, and so are those before it.
    const arrived = new Map(there.map(({ name, latest }) => [name, here.findIndex(({ id }) => id === latest.id)]));
    for (const [at, snapshot] of here.entries()) {
      const name = snapshot.source;
      if (at <= (arrived.get(name) ?? -1)) continue;
      const { snapshots = 0, latest = snapshot } = byName.get(name) ?? {};
      byName.set(name, { name, snapshots: snapshots + 1, latest: merge([latest], [snapshot]).at(-1)! });
    }
    return [...byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  async snapshots(source?: string, call?: CallOptions): Promise<Snapshot[]> {
    const { there = [], here } = await this.ask(source, call, (call) => this.remote.snapshots(source, call));
    return merge(there, here);
  }

  async latest(source: string, call?: CallOptions): Promise<Snapshot | null> {
    const { there, here } = await this.ask(source, call, (call) => this.remote.latest(source, call));
    const arrived = here.findIndex(({ id }) => id === there?.id);
    return merge(there ? [there] : [], here.slice(arrived + 1)).at(-1) ?? null;
  }

  async snapshot(id: string, call?: CallOptions): Promise<Snapshot | null> {
    const found = await this.find(id);
    if (!found) return this.remote.snapshot(id, call);
    const here = found.journal.snapshots.decode(found.entry);
    if (found.entry.state !== 'sent') return here;
    const answer = await this.unlessAway((call) => this.remote.snapshot(id, call), call);
    return answer instanceof Error ? here : answer;
  }

  /** The service cannot pick among snapshots that it does not have. */
  async stepsTouching(source: string, path: string): Promise<Step[] | null> {
    if ((await this.journals.list()).length === 0) return this.remote.stepsTouching(source, path);
    if ((await this.inJournals(source, 'onlyHere')).length > 0) return null;
    const answer = await this.unlessAway((call) => this.remote.stepsTouching(source, path, call));
    return answer instanceof Error ? null : answer;
  }

  /** A snapshot that waits takes its label or pin along. */
  async annotate(id: string, patch: SnapshotPatch, call?: CallOptions): Promise<Snapshot> {
    const found = await this.find(id);
    if (!found) return this.remote.annotate(id, patch, call);
    const { snapshots } = found.journal;
    const told = found.entry.state === 'sent' ? await this.remote.annotate(id, patch, call) : null;
    const label = patch.label && this.snapshotCodec.encodeLabel(id, checkLabel(patch.label));
    await snapshots.annotate(id, { ...patch, label }, { told: !!told });
    return told ?? snapshots.decode((await snapshots.byId(id)) ?? found.entry);
  }

  close(): void {
    this.journals.close();
    this.remote.close();
  }

  /** For new details. A new tree must be in the journal too, which `rewriteJournal` sees to. */
  private async rewrite(rewrites: readonly Rewrite[], call: CallOptions): Promise<void> {
    const sent: Rewrite[] = [];
    for (const rewrite of rewrites) {
      const { journal, entry } = (await this.find(rewrite.id)) ?? {};
      const { root, complete, details, ifSource = entry?.request.source } = rewrite;
      if (entry?.request.root === root && entry.request.source === ifSource)
        await journal!.snapshots.replace({ ...entry.request, complete, details });
      await journal?.file.shrink();
      if (!entry || entry.state === 'sent') sent.push(rewrite);
    }
    if (sent.length > 0) await this.remote.upkeep.rewrite(sent, call);
  }

  /** Keep rules are for the service to apply, so a snapshot that waits goes only by its id, or with everything. */
  private async forget(request: ForgetRequest, options: JobOptions): Promise<ForgetResult> {
    const { source, select, force, dryRun } = request;
    const named = ({ id }: Snapshot) => select === 'everything' || (Array.isArray(select) && select.includes(id));
    const waiting = (await this.inJournals(source, 'onlyHere')).filter(named);
    const marked = waiting.find(({ label, pinned }) => label !== null || pinned);
    if (marked && !force && select !== 'everything') {
      throw new HoldfastError(
        'refused',
        `Snapshot ${shortId(marked)} always stays (${marked.pinned ? 'pinned' : 'labelled'}), so nothing was forgotten. Add --force to forget it anyway.`,
      );
    }
    const waitingIds = waiting.map(({ id }) => id);
    const rest = Array.isArray(select) ? select.filter((id) => !waitingIds.includes(id)) : select;
    const onlyHere = Array.isArray(rest) && rest.length === 0 && waiting.length > 0;
    const result = onlyHere
      ? { forgotten: [], kept: [] }
      : await this.remote.upkeep.forget({ ...request, select: rest }, options);
    const forgotten = [...new Set([...result.forgotten, ...waitingIds])];
    for (const journal of dryRun ? [] : await this.journals.list()) {
      const ids = new Set((await journal.snapshots.all()).map(({ request }) => request.id));
      if (!forgotten.some((id) => ids.has(id))) continue;
      await journal.snapshots.remove(forgotten);
      await (await import('./forgetting')).erase(journal);
    }
    return { ...result, forgotten };
  }

  /** The service's answer and what waits here, or, while it is away, all that the journals have. */
  private async ask<T>(
    source: string | undefined,
    call: CallOptions | undefined,
    question: (call?: CallOptions) => Promise<T>,
  ): Promise<{ there?: T; here: Snapshot[] }> {
    if ((await this.journals.list()).length === 0) return { there: await question(call), here: [] };
    // First, or a snapshot that is sent between the two reads would be in neither.
    const waiting = await this.inJournals(source, 'onlyHere');
    const answer = await this.unlessAway(question, call);
    if (!(answer instanceof Error)) return { there: answer, here: waiting };
    const here = await this.inJournals(source, 'all');
    if (here.length === 0) throw answer;
    this.onOffline?.(answer);
    return { here };
  }

  /** Resolves to an error if the service fails, or is silent. A forged or altered answer is no such failure. */
  private async unlessAway<T>(question: (call: CallOptions) => Promise<T>, call?: CallOptions): Promise<T | Error> {
    const asking = question({ retryFor: 0, ...call }).catch((error: unknown) => {
      if (hasCode(error, 'damaged', 'cancelled', 'usage')) throw error;
      return error as Error;
    });
    let answered = false;
    const silence = async () => {
      if (!this.away) await sleep(USUAL_ANSWER, null, { ref: false });
      if (answered || (await this.remote.answers())) return asking;
      return new HoldfastError('timeout', `The service at ${this.url} does not answer.`);
    };
    const answer = await Promise.race([asking, silence()]).finally(() => (answered = true));
    this.away = answer instanceof Error;
    return answer;
  }

  /** Oldest first. */
  private async inJournals(source: string | undefined, which: 'all' | 'onlyHere'): Promise<Snapshot[]> {
    const stored = source === undefined ? undefined : this.snapshotCodec.encodeName(source.normalize('NFC'));
    const found = await this.journals.gather(async ({ snapshots }) => {
      const entries = (await snapshots[which]()).filter(({ request }) => !stored || request.source === stored);
      return entries.map((entry): Snapshot => ({
        ...snapshots.decode(entry),
        ...(entry.state !== 'sent' && { waiting: true }),
      }));
    });
    return found.sort(byTime);
  }

  private async find(id: string): Promise<{ journal: Journal; entry: JournalEntry } | undefined> {
    const found = await this.journals.gather(async (journal) => {
      const entry = await journal.snapshots.byId(id);
      return entry ? [{ journal, entry }] : [];
    });
    return found[0];
  }
}

/** In the order that the service will give them, which never puts a snapshot before its parent. */
function merge(there: Snapshot[], here: readonly Snapshot[]): Snapshot[] {
  if (here.length === 0) return there;
  const times = new Map(there.map(({ id, time }) => [id, time]));
  const added = here.filter(({ id }) => !times.has(id));
  for (const { id, parent, time } of added) times.set(id, [time, times.get(parent ?? '') ?? ''].sort()[1]!);
  return [...there, ...added].sort((a, b) => byTime({ time: times.get(a.id)! }, { time: times.get(b.id)! }));
}

function byTime(a: { time: string }, b: { time: string }): number {
  return a.time < b.time ? -1 : Number(a.time > b.time);
}
