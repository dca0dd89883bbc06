import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { printable } from '../../core/base/byte-path';
import { hasCode, HoldfastError, messageOf } from '../../core/base/errors';
import type { SnapshotDetails } from '../../core/protocol/snapshots';
import { checkSourceName, type Snapshot } from '../../core/tree/snapshot';

import type { BytePath } from '../../native/helper';
import { machineId } from '../home/machine-id';
import { sourceFile } from '../home/vault-folder';
import type { Place } from '../source/place';
import { moveLocalNotes, renamedNotice } from '../source/renamed-source';
import { SourceNames } from '../source/source-name';
import type { Connection, Destination } from '../vault/vault';
import type { Attempt } from './attempt';
import type { BackupResult, SourceOptions } from './backup-types';
import { readCache, writeCache, type Baseline, type Cached } from './cache-file';
import { changesBetween, type Changes } from './changes';
import { gatherNotes, type FolderState } from './folder-state';
import type { ReadScope, SourceReader, SourceState } from './read-source';

/** A state of the source whose objects have been sent, but for `pack`. */
export interface Capture extends SourceState {
  pack: Buffer[];
  takenAt: string;
  reader: SourceReader;
}

export interface CommitOptions {
  /** Null where they are not known. By default those against the baseline. */
  changes?: Changes | null;
  /** By default the baseline's snapshot, or else the service's latest. */
  parent?: string | null;
  details?: Partial<Pick<SnapshotDetails, 'midBurst' | 'loss' | 'cause'>>;
}

/** `reader` stands in for the source's own, for one snapshot with other patterns. */
export type CaptureScope = ReadScope & { reader?: SourceReader };

const PROBLEMS_IN_SNAPSHOT = 100;
const NOTES_IN_RESULT = 1000;
const COMMIT_ATTEMPTS = 4;

/** A source that is open for backing up: its name, and the last snapshot that this client made of it. */
export class Source {
  name = '';
  baseline: Baseline | null = null;
  /** No snapshot is known under the name, which was chosen because it was free. */
  private unconfirmed = false;
  /** The name was given, and is remembered once a snapshot has it. */
  private toRemember = false;
  private followsRenames = true;
  /** Stands in for the baseline as the parent. It is asked for while the source is read. */
  private latest?: Promise<Snapshot | null>;
  /** What the cache file was last seen to hold, and under which name. */
  private cached: { name: string; as: Cached | null } | null = null;
  private readonly names: SourceNames;

  private constructor(
    readonly connection: Connection,
    readonly place: Place,
    private readonly reader: SourceReader,
  ) {
    this.names = new SourceNames(connection, place);
  }

  /** With `allowOffline`, a new source gets a name even while the service is away. */
  static async open(
    connection: Connection,
    place: Place,
    reader: SourceReader,
    options: Pick<SourceOptions, 'name' | 'cache'> & { warn: (message: string) => void; allowOffline?: boolean },
  ): Promise<Source> {
    const source = new Source(connection, place, reader);
    if (options.name === undefined) await source.findName(options.warn, options.allowOffline);
    else {
      source.name = checkSourceName(options.name);
      source.toRemember = await source.names.isToStay(source.name);
    }
    if (options.cache !== false) await source.loadCache();
    return source;
  }

  async loadCache(): Promise<void> {
    const { connection, name } = this;
    this.cached = { name, as: await readCache(connection.codec, sourceFile(connection, name, 'cache')) };
    this.baseline = this.cached.as;
  }

  /** A cache that cannot be written costs the next backup time, and nothing else. */
  async saveCache(warn: (message: string) => void): Promise<void> {
    const { connection, name, baseline } = this;
    if (!baseline) return;
    const cached = this.cached?.name === name ? this.cached.as : null;
    try {
      this.cached = {
        name,
        as: await writeCache(connection.codec, sourceFile(connection, name, 'cache'), baseline, cached),
      };
    } catch (error) {
      warn(`Cannot write the cache, so the next backup reads every file again: ${messageOf(error)}.`);
    }
  }

  /** By default compares the whole source with the baseline. */
  async capture(
    attempt: Attempt,
    destination: Destination,
    { reader = this.reader, ...scope }: CaptureScope = {},
  ): Promise<Capture> {
    const takenAt = new Date().toISOString();
    if (!this.baseline && !this.unconfirmed && !destination.offline) {
      (this.latest = this.connection.latest(this.name)).catch(() => {});
    }
    return {
      takenAt,
      reader,
      ...(await attempt.pass(reader, { previous: this.baseline?.root, ...scope }, destination)),
    };
  }

  /** Null without a baseline. */
  changesIn({ root }: Capture, matters?: (path: BytePath) => boolean): Changes | null {
    return this.baseline && changesBetween(this.connection.codec.helper, this.baseline.root, root, matters);
  }

  /** Makes the snapshot, sending again whatever the service turns out to lack, and takes it as the new baseline. */
  async commit(
    attempt: Attempt,
    destination: Destination,
    capture: Capture,
    { changes = this.changesIn(capture), ...options }: CommitOptions = {},
  ): Promise<BackupResult> {
    const id = randomBytes(16).toString('hex');
    for (let tries = 1; ; tries++) {
      try {
        return await this.commitOnce(attempt, destination, capture, { ...options, id, changes });
      } catch (error) {
        if (tries >= COMMIT_ATTEMPTS) throw error;
        if (hasCode(error, 'source_taken')) {
          await this.names.forget(this.name);
          await this.findName(attempt.warn);
        } else if (hasCode(error, 'source_renamed')) await this.followRename(attempt.warn);
        else if (hasCode(error, 'objects_missing')) {
          if (!destination.offline)
            attempt.warn(
              'The service lacks data that it had before: it was wiped, pruned or damaged. Sending that again.',
            );
          capture = await this.capture(attempt, destination, { previous: undefined, reader: capture.reader });
          changes &&= this.changesIn(capture);
        } else throw error;
      }
    }
  }

  private async commitOnce(
    attempt: Attempt,
    destination: Destination,
    capture: Capture,
    { id, changes, parent, details: more }: CommitOptions & { id: string },
  ): Promise<BackupResult> {
    const { connection, baseline } = this;
    const { root } = capture;
    const { files, folders, bytes, problems } = root.totals;
    const { label, pinned = false, cause = 'manual', mark, keepFor, control } = attempt.options;
    const empty = files === 0 && problems === 0;
    const latest = baseline || this.unconfirmed || destination.offline ? null : await this.latest;
    const emptied = empty && ((baseline?.root ?? latest)?.totals.files ?? 0) > 0;
    const details: SnapshotDetails = {
      kind: this.place.kind,
      host: hostname(),
      machine: machineId(connection.home),
      path: this.place.path,
      identity: this.place.identity,
      takenAt: capture.takenAt,
      cause,
      ...capture.details,
      totals: { files, folders, bytes },
      problems: gatherNotes(root, 'problems', PROBLEMS_IN_SNAPSHOT),
      problemCount: problems,
      changes: changes?.changes,
      changeCount: changes?.changeCount,
      emptied: emptied || undefined,
      mark,
      ...more,
    };
    const pinPrevious = emptied && !more?.loss;
    const request = connection.snapshotCodec.encodeCommit({
      id,
      source: this.name,
      root: root.id,
      parent: parent ?? baseline?.snapshotId ?? latest?.id ?? null,
      label: label?.trim() ? label : null,
      pinned,
      complete: problems === 0,
      details,
      firstOfSource: this.unconfirmed || undefined,
      unlessRenamed: (this.followsRenames && !this.unconfirmed && !destination.offline) || undefined,
      pinPrevious: pinPrevious || undefined,
      keepFor,
    });
    const reply = await destination.commit(request, capture.pack, { control, traffic: attempt.traffic });
    const snapshot = connection.snapshotCodec.decodeSnapshot(reply.snapshot);
    if (snapshot.root !== root.id)
      throw new HoldfastError('conflict', `The service at ${connection.url} answered with another snapshot.`);
    this.baseline = { snapshotId: snapshot.id, root };
    if (this.unconfirmed && !destination.offline) {
      this.unconfirmed = false;
      await this.names.remember(this.name);
    }
    if (this.toRemember) await this.names.switchTo(this.name);
    this.toRemember = false;
    if (pinPrevious)
      attempt.warn(`${printable(this.place.path)} is suddenly empty. The snapshot before this one has been pinned.`);
    return this.resultOf(attempt, snapshot, root, { created: true });
  }

  resultOf(attempt: Attempt, snapshot: Snapshot, root: FolderState, { created }: { created: boolean }): BackupResult {
    const { sent, requests } = attempt.traffic;
    return {
      snapshot,
      created,
      problems: gatherNotes(root, 'problems', NOTES_IN_RESULT),
      leftOut: gatherNotes(root, 'leftOut', NOTES_IN_RESULT),
      leftOutCount: root.totals.leftOut,
      warnings: attempt.warnings,
      stats: {
        ...attempt.read,
        bytesSent: sent,
        requests,
        milliseconds: Math.round(performance.now() - attempt.startedAt),
      },
      helper: this.connection.codec.helper.kind,
    };
  }

  /** The cache may be that of another folder, which had this name before. */
  private async followRename(warn: (message: string) => void): Promise<void> {
    const last = this.baseline && (await this.connection.remote.snapshot(this.baseline.snapshotId));
    const { path, identity } = this.place;
    const isOwn = last && (last.path === path || (!!identity && last.identity === identity));
    this.followsRenames = !!isOwn && last.source !== this.name;
    if (!last || !this.followsRenames) return;
    warn(renamedNotice(this.name, last.source));
    await moveLocalNotes(this.connection, this.name, last.source);
    this.name = last.source;
  }

  private async findName(warn: (message: string) => void, allowOffline = false): Promise<void> {
    const chooseOffline = () => this.names.choose(warn, { offline: true });
    const choose = async () => {
      if (!allowOffline) return this.names.choose(warn, {});
      return (await this.connection.answers())
        ? this.names.choose(warn, { retryFor: 0 }).catch(chooseOffline)
        : chooseOffline();
    };
    const claim = (await this.names.remembered()) ?? (await choose());
    [this.name, this.unconfirmed] = [claim.name, claim.unconfirmed ?? false];
  }
}
