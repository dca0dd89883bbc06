import { isDeepStrictEqual } from 'node:util';
import { hasCode, HoldfastError } from '../../core/base/errors';
import type { StoredSnapshot } from '../../core/protocol/snapshots';
import type { Snapshot, SourceSummary } from '../../core/tree/snapshot';
import { carryRules } from './carry-rules';
import { commitBatch } from './commit-batch';
import type { CopiedSource } from './copy-types';
import { ObjectSender } from './object-sender';
import { asDamage } from './recut-files';
import { RecutSender } from './recut-sender';
import { carryClaim, targetName } from './target-name';
import type { Ends, TreePair, TreeSender } from './tree-sender';

const SNAPSHOTS_A_PAGE = 500;
const ATTEMPTS = 4;

/** Copies one source, a page of its snapshots at a time. */
export class SourceCopy {
  readonly result: CopiedSource;
  private sender: TreeSender;
  private target?: { name: string; isNew: boolean };
  private near?: TreePair;
  private rulesCarried = false;

  constructor(
    private readonly ends: Ends,
    private readonly source: SourceSummary,
    private readonly options: { as?: string; reserved: ReadonlySet<string>; warn: (message: string) => void },
  ) {
    this.result = { name: source.name, as: source.name, copied: 0, present: 0, forgotten: 0, failed: [] };
    this.sender = this.newSender({ thorough: false });
    if (options.as) this.target = { name: options.as, isNew: false };
  }

  async run(): Promise<void> {
    const { from, to, reading } = this.ends;
    for await (const page of from.storedSnapshots(this.source.name, SNAPSHOTS_A_PAGE, reading)) {
      const wanted = await this.leaveOutKnown(page.flatMap((stored) => this.open(stored)));
      if (wanted.length > 0) await this.copy(wanted);
    }
    if (!this.target) return;
    await this.carryRulesOnce(this.target);
    this.result.as = this.target.name;
    // Without the claim, a folder still finds a history that has its own name.
    await carryClaim(from, to, this.source, this.target.name).catch(() => {});
  }

  /** In a sealed vault, one that was altered does not keep the others from being copied. */
  private open(stored: StoredSnapshot): Snapshot[] {
    try {
      const snapshot = this.ends.from.snapshotCodec.decodeSnapshot(stored);
      if (snapshot.source === this.source.name) return [snapshot];
      throw new HoldfastError('damaged', `It belongs to another source than "${this.source.name}".`);
    } catch (error) {
      this.result.failed.push({ id: stored.id, message: asDamage(error).message });
      return [];
    }
  }

  private async leaveOutKnown(snapshots: Snapshot[]): Promise<Snapshot[]> {
    const { to, sending } = this.ends;
    const known = await to.lookup(
      snapshots.map(({ id }) => id),
      sending,
    );
    const twins = new Map(known.snapshots.map((stored) => [stored.id, to.snapshotCodec.decodeSnapshot(stored)]));
    const forgotten = new Set(known.forgotten);
    const wanted: Snapshot[] = [];
    for (const snapshot of snapshots) {
      const twin = twins.get(snapshot.id);
      if (twin) {
        this.result.present++;
        this.target ??= { name: twin.source, isNew: false };
        // A path may have been forgotten at one end alone.
        if (isDeepStrictEqual(snapshot.totals, twin.totals)) this.near = { from: snapshot.root, to: twin.root };
        await this.catchUp(snapshot, twin);
      } else if (forgotten.has(snapshot.id)) this.result.forgotten++;
      else wanted.push(snapshot);
    }
    return wanted;
  }

  /** A pin or a label that was added since the last copy follows. None is taken away or replaced. */
  private async catchUp(snapshot: Snapshot, twin: Snapshot): Promise<void> {
    const pinned = (snapshot.pinned && !twin.pinned) || undefined;
    const label = (twin.label === null && snapshot.label) || undefined;
    if (!pinned && !label) return;
    await this.ends.to.annotate(twin.id, { pinned, label }).catch((error: unknown) => {
      if (!hasCode(error, 'forbidden', 'not_found')) throw error;
      this.options.warn(`New pins or labels of "${this.source.name}" were not copied. ${error.message}`);
    });
  }

  private async copy(snapshots: Snapshot[]): Promise<void> {
    const target = (this.target ??= await this.chooseTarget());
    await this.carryRulesOnce(target);
    const onCommitted = (given: Snapshot, stored: StoredSnapshot) => {
      target.isNew = false;
      this.result.copied++;
      if (Date.parse(stored.time) >= Date.parse(given.time) - 1000) return;
      this.options.warn(`The clock of ${this.ends.to.url} is behind, so the newest snapshots got earlier times there.`);
    };
    for (let attempt = 1, left = snapshots; left.length > 0; attempt++) {
      if (attempt > ATTEMPTS) {
        throw new HoldfastError(
          'unavailable',
          `${this.ends.to.url} keeps losing what it is sent. Run "holdfast verify" there.`,
        );
      }
      // An earlier copy was cut off, or the destination has pruned or lost objects since they were probed.
      if (attempt > 1) this.sender = this.newSender({ thorough: true });
      const roots = await this.sender.send(
        left.map(({ root }) => root),
        this.near,
      );
      const ready = left.flatMap((snapshot, at) => {
        const root = roots[at]!;
        if (root instanceof Error) this.result.failed.push({ id: snapshot.id, message: root.message });
        else this.near = { from: snapshot.root, to: root };
        return root instanceof Error ? [] : { ...snapshot, root, source: target.name };
      });
      const incomplete = await commitBatch(this.ends, ready, { isNew: () => target.isNew, onCommitted });
      left = left.filter(({ id }) => incomplete.has(id));
    }
  }

  private async carryRulesOnce({ name }: { name: string }): Promise<void> {
    if (this.rulesCarried) return;
    this.rulesCarried = true;
    const warning = await carryRules(this.ends, this.source.name, name);
    if (warning) this.options.warn(warning);
  }

  private async chooseTarget(): Promise<{ name: string; isNew: boolean }> {
    const { name } = this.source;
    const target = await targetName(this.ends, this.source, this.options.reserved);
    if (target.isNew && target.name !== name) {
      this.options.warn(
        `At ${this.ends.to.url}, "${name}" is the history of something else, so this one is kept as "${target.name}".`,
      );
    }
    return target;
  }

  private newSender({ thorough }: { thorough: boolean }): TreeSender {
    const sameKeys = this.ends.from.codec.keys.manifest.equals(this.ends.to.codec.keys.manifest);
    return new (sameKeys ? ObjectSender : RecutSender)(this.ends, thorough);
  }
}
