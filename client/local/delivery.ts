import { randomBytes } from 'node:crypto';
import { basename } from 'node:path';
import { displayPath, namePaths } from '../../core/base/byte-path';
import { hasCode } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { CommitRequest } from '../../core/protocol/snapshots';
import { toSourceName, type Snapshot } from '../../core/tree/snapshot';
import type { CallOptions } from '../base/call-options';
import { RunControl } from '../base/run-control';
import { commitOf } from '../seal/snapshot-codec';
import { renamedNotice } from '../source/renamed-source';
import { SourceNames } from '../source/source-name';
import type { Connection, Destination } from '../vault/vault';
import { followService } from './forgetting';
import type { Journal } from './journal';
import type { JournalEntry } from './journal-snapshots';
import { deltaOf } from './save-delta';
import { laterName, renameInJournal } from './renamed-journal';
import { sendTree } from './send-tree';

export interface DeliveryOptions {
  concurrency?: number;
  warn: (message: string) => void;
  /** The source has been renamed, or its name was chosen while the service was away, and had been taken. */
  onRenamed?: (name: string) => void;
  /** The service lacks data that the journal does not have. It may still be in the folder. */
  onLacking?: () => void;
}

export interface Delivered {
  /** As the service has it. */
  snapshot: Snapshot;
  /** Records the delivery in the journal. */
  record(): Promise<void>;
}

const CLOCKS_AGREE = SECOND;
const NEEDS_HEALING = ['objects_missing', 'id_mismatch', 'checksum_mismatch', 'malformed', 'damaged'] as const;

/** Gets the snapshots of one journal onto the service. Every call is safe to repeat, in any process. */
export class Delivery {
  private readonly destination: Destination;
  /** Set once anything has had to wait, after which no snapshot is stamped with its time of arrival. */
  delayed = false;
  /** How far this machine's clock is behind the service's. Unknown until the first acknowledgement. */
  private clockBehind: number | undefined;
  /** The last snapshot whose sending failed. A weak link may pass only a part of it each time. */
  private cutOff: string | undefined;

  constructor(
    private readonly journal: Journal,
    private readonly remote: Connection,
    private readonly options: DeliveryOptions,
  ) {
    this.destination = remote.destination();
  }

  /** Null if the journal has changed on the way, and the caller must look again at what comes first. */
  async send(entry: JournalEntry, call: CallOptions): Promise<Delivered | null> {
    const { journal } = this;
    const renamed = await laterName(journal, this.remote, entry.request.source);
    // This machine made that rename, or has told of it.
    if (renamed) return this.goOnAs(journal.snapshots.decode(entry).source, renamed);
    const request = await this.requestFor(entry, call);
    const sent = await this.commitHealing(entry, { ...request, unlessRenamed: true }, call).catch(
      async (error: unknown) => {
        if (hasCode(error, 'source_renamed'))
          return (await this.followRename(entry, request.parent, call))
            ? null
            : this.commitHealing(entry, request, call);
        if (!hasCode(error, 'source_taken')) throw error;
        await this.rename(journal.snapshots.decode(entry), call);
        return null;
      },
    );
    if (!sent) return null;
    const { reply, objects } = sent;

    const snapshot = this.remote.snapshotCodec.decodeSnapshot(reply.snapshot);
    const behind = Date.parse(snapshot.receivedAt) - Date.now();
    this.clockBehind = Math.max(this.clockBehind ?? 0, behind > CLOCKS_AGREE ? behind : 0);
    const record = async () => {
      await journal.markSent(entry, snapshot.time, objects, !this.remote.embedded);
      if (request.firstOfSource) await namesFor(this.remote, snapshot).remember(snapshot.source);
    };
    return { snapshot, record };
  }

  /**
   * Has the service check that it can still restore the newest snapshot, and sends again what it cannot. The commit
   * makes no snapshot: it names the service's latest, and has the same root.
   */
  async check(call: CallOptions): Promise<void> {
    const entry = await this.journal.snapshots.newest();
    if (entry?.state !== 'sent') return;
    const id = randomBytes(16).toString('hex');
    const { time: _, keepFor: __, ...commit } = commitOf(this.journal.snapshots.decode(entry));
    const probe = { ...commit, id, label: null, pinned: false, ifChanged: true, ifLatest: entry.request.id };
    try {
      const sent = await this.commitHealing(entry, this.remote.snapshotCodec.encodeCommit(probe), call);
      if (sent?.objects.length) await this.journal.markSent(entry, entry.time, sent.objects, !this.remote.embedded);
    } catch (error) {
      // Another machine has written since, the source has been renamed, or the service has lost the snapshot.
      if (!hasCode(error, 'conflict')) throw error;
      if (await this.remote.snapshot(entry.request.id, call)) await this.followRename(entry, entry.request.id, call);
      else await this.followService(call);
    }
  }

  /** Sends the pins and labels that were set here. */
  async sendPatches(call: CallOptions): Promise<void> {
    for (const entry of await this.journal.snapshots.withPatches()) {
      const { id, label } = this.journal.snapshots.decode(entry);
      const patch = { ...entry.patch, ...(entry.patch?.label && { label }) };
      await this.remote.annotate(id, patch, call).catch((error: unknown) => {
        if (!hasCode(error, 'forbidden', 'not_found')) throw error;
        this.options.warn(`A pin or a label did not reach the service. ${error.message}`);
      });
      await this.journal.snapshots.patchTold(entry);
    }
  }

  /** Returns whether the service has lost snapshots, which now wait again. */
  async followService(call: CallOptions): Promise<boolean> {
    const last = await this.journal.snapshots.lastSent();
    if (last) await this.followRename(last, last.request.id, call);
    const { lost, stillInFolder } = await followService(this.journal, this.remote, call);
    if (stillInFolder.length > 0) {
      this.options.warn(
        `Another machine has removed ${namePaths(stillInFolder.map(displayPath))} from the history. This folder still has that, ` +
          'so it is backed up again. If it is a secret, delete it or leave it out here, and run "holdfast forget --path" again.',
      );
      this.options.onLacking?.();
    }
    if (lost > 0)
      this.options.warn('The service has lost snapshots that it had. Sending again what this machine has of them.');
    return lost > 0;
  }

  /** Returns whether the service has the snapshot `sent` under another name than the entry's, which then follows it. */
  private async followRename(entry: JournalEntry, sent: string | null, call: CallOptions): Promise<boolean> {
    const { source: from } = this.journal.snapshots.decode(entry);
    const to = sent && (await this.remote.snapshot(sent, call))?.source;
    if (!to || to === from) return false;
    this.options.warn(renamedNotice(from, to));
    await this.goOnAs(from, to);
    return true;
  }

  private async goOnAs(from: string, to: string): Promise<null> {
    this.options.onRenamed?.(to);
    await renameInJournal(this.journal, this.remote, from, to);
    return null;
  }

  private async commitHealing(entry: JournalEntry, request: CommitRequest, call: CallOptions) {
    try {
      return await this.commit(entry, request, call, { careful: false });
    } catch (error) {
      if (!hasCode(error, ...NEEDS_HEALING)) throw error;
    }
    // What is missing may have been forgotten on purpose.
    const lost = await this.followService(call);
    if (lost || (await this.journal.snapshots.byId(entry.request.id))?.request.root !== request.root) return null;
    await this.journal.objects.distrustService();
    return this.commit(entry, request, call, { careful: true });
  }

  private async commit(
    entry: JournalEntry,
    request: CommitRequest,
    given: CallOptions,
    { careful }: { careful: boolean },
  ) {
    const call = { ...given, control: new RunControl(given.control) };
    const { concurrency } = this.options;
    try {
      const { pack, objects } = await sendTree(this.journal, this.destination, request.root, call, {
        concurrency,
        careful,
        again: this.cutOff === request.id,
      });
      const reply = careful ? null : await this.commitAsDelta(entry, request, pack, call);
      return { reply: reply ?? (await this.destination.commit(request, pack, call)), objects };
    } catch (error) {
      // Stops the packs that are still in flight.
      call.control.cancel(error);
      this.cutOff = request.id;
      throw error;
    }
  }

  /** Null if the pack has to be sent whole. */
  private async commitAsDelta(entry: JournalEntry, request: CommitRequest, pack: Buffer[], call: CallOptions) {
    // The embedded service is on this machine, and its journals keep no bytes that it has.
    if (this.remote.embedded || !this.remote.info.storeFormat || pack.length === 0) return null;
    const before = await this.journal.snapshots.lastSent(entry.seq);
    const delta = before && (await deltaOf(this.journal, pack, before.request.root));
    if (!delta) return null;
    return this.destination.commit(request, delta, call).catch((error: unknown) => {
      // A base was pruned or is damaged, a service that knows no deltas has taken over the address, or the link needs parts.
      if (!hasCode(error, 'base_missing', 'id_mismatch', 'malformed', 'too_large')) throw error;
      return null;
    });
  }

  /** Times are by the service's clock, which all machines share. It cuts back one that lies in its future by itself. */
  private async requestFor(entry: JournalEntry, call: CallOptions): Promise<CommitRequest> {
    const { request, wasSent } = entry;
    const before = await this.journal.snapshots.lastSent(entry.seq);
    const firstOfSource = (request.firstOfSource && !wasSent && before?.request.source !== request.source) || undefined;
    const keptAt = Date.parse(entry.time);
    const justKept = !this.delayed && !wasSent && Date.now() - keptAt < CLOCKS_AGREE;
    if (justKept && this.clockBehind === undefined) return { ...request, firstOfSource };
    const time = new Date(keptAt + (wasSent ? 0 : (this.clockBehind ?? 0))).toISOString();
    // Whatever the clocks say, a snapshot must not come before the one that it follows.
    const parentIsElsewhere = request.parent !== null && request.parent !== before?.request.id;
    const parent = parentIsElsewhere ? await this.remote.snapshot(request.parent!, call) : null;
    return { ...request, firstOfSource, time: [time, before?.time ?? '', parent?.time ?? ''].sort().at(-1) };
  }

  private async rename(taken: Snapshot, call: CallOptions): Promise<void> {
    const { snapshots } = this.journal;
    const name = await chooseAnotherName(this.remote, taken, this.options.warn, call);
    this.options.onRenamed?.(name);
    for (const entry of await snapshots.unsent()) {
      const snapshot = snapshots.decode(entry);
      if (snapshot.source !== taken.source) continue;
      await snapshots.rewrite(
        { ...entry, request: { ...entry.request, firstOfSource: undefined } },
        { ...snapshot, source: name },
      );
    }
    await namesFor(this.remote, taken).remember(name);
  }
}

/** For a snapshot whose source got its name while the service was away. It is the same name if that is its own history. */
export async function chooseAnotherName(
  remote: Connection,
  snapshot: Snapshot,
  warn: (message: string) => void,
  call: CallOptions,
): Promise<string> {
  const names = namesFor(remote, snapshot);
  await names.forget(snapshot.source);
  return (await names.choose(warn, call)).name;
}

function namesFor(remote: Connection, { kind, path, identity }: Snapshot): SourceNames {
  return new SourceNames(remote, { kind, path, identity, defaultName: toSourceName(basename(path)) });
}
