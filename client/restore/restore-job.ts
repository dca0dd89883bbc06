import { displayPath, joinPath, pathToText, textToPath } from '../../core/base/byte-path';
import { hasCode, HoldfastError, systemCode } from '../../core/base/errors';
import type { Entry } from '../../core/format/entry';
import type { Progress } from '../../core/protocol/progress';
import { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath, Helper, IoFailure, Stamp } from '../../native/helper';
import { noTraffic, type CallOptions } from '../base/call-options';
import { reportProgress, type Counters } from '../base/progress';
import { RunControl } from '../base/run-control';
import type { Connection } from '../vault/vault';
import { SET_GID, SET_UID, type Respelling, type Write } from './restore-plan';
import type { RestoreOptions, RestoreProblem, RestoreResult } from './restore-types';
import { TargetNames } from './target-names';

const DISK_FULL = new Set(['ENOSPC', 'EDQUOT']);

/** What the stages of one restore or rollback share. Paths are relative to `root`, and spelled as on disk. */
export class RestoreJob {
  readonly root: BytePath;
  readonly helper: Helper;
  /** Cancelled with the error when any stage fails. */
  readonly control: RunControl;
  readonly call: Required<Pick<CallOptions, 'control' | 'traffic'>> & Pick<CallOptions, 'restoring'>;
  /** Not the connection's own, so that its reads pause and end with the job. */
  readonly tree: TreeReader;
  readonly names: TargetNames;
  readonly result: RestoreResult;
  readonly dryRun: boolean;
  readonly live: boolean;
  /** Files that are in place, and still lack their setuid or setgid bit. */
  readonly setIdFiles: Write[] = [];
  readonly respelled: Respelling[] = [];
  readonly progress = { filesTotal: 0, bytesDone: 0, bytesTotal: 0, current: '' };
  stage: Progress['stage'] = 'planning';
  /** Told of each change to the disk, with what the path holds now. */
  onChange?: (path: BytePath, entry: Entry | null) => void;
  private readonly startedAt = performance.now();
  private readonly stopReports: () => void;

  constructor(
    readonly connection: Connection,
    folder: string,
    options: Pick<RestoreOptions, 'control' | 'onProgress' | 'dryRun' | 'live'> &
      Partial<Pick<RestoreOptions, 'snapshot'>>,
  ) {
    this.dryRun = options.dryRun ?? false;
    this.live = options.live ?? false;
    this.root = textToPath(folder);
    this.helper = connection.codec.helper;
    this.control = new RunControl(options.control);
    this.call = {
      control: this.control,
      traffic: noTraffic(),
      restoring: this.dryRun ? undefined : options.snapshot?.id,
    };
    this.tree = new TreeReader({ read: (kind, ids) => connection.objects.read(kind, ids, this.call) });
    this.names = new TargetNames(this.helper, this.root, { mayWrite: !options.dryRun });
    const counts = { written: 0, replaced: 0, unchanged: 0, foldersMade: 0, bytes: 0 };
    const stats = { bytesReceived: 0, requests: 0, milliseconds: 0 };
    this.result = {
      folder,
      ...counts,
      problems: [],
      conflicts: [],
      warnings: [],
      renamed: [],
      actions: [],
      safety: [],
      stats,
    };
    this.stopReports = reportProgress(() => this.counters(), options.onProgress);
  }

  absolute(path: BytePath): BytePath {
    return joinPath(this.root, path);
  }

  /** The mode and mtime with which something is written. A file's setuid and setgid are left to `grantSetIds`. */
  stampFor(stored: Stamp & { kind?: string }): Stamp {
    const mode = stored.kind === 'file' ? stored.mode & ~(SET_UID | SET_GID) : stored.mode;
    if (!this.live) return { mode, mtimeSec: stored.mtimeSec, mtimeNsec: stored.mtimeNsec };
    const now = Date.now();
    return { mode, mtimeSec: Math.floor(now / 1000), mtimeNsec: (now % 1000) * 1e6 };
  }

  /** As far as this job would mend a difference. The portable twin sets times to about a microsecond. */
  sameStamp(a: Stamp, b: Stamp): boolean {
    const leeway = this.helper.kind === 'portable' ? 2000 : 0;
    return (
      a.mode === b.mode && (this.live || (a.mtimeSec === b.mtimeSec && Math.abs(a.mtimeNsec - b.mtimeNsec) <= leeway))
    );
  }

  written(write: Write): void {
    const { path, entry, replaces } = write;
    if (entry.kind === 'folder') this.result.foldersMade++;
    else {
      this.result.written++;
      this.result.bytes += entry.size;
      if (replaces) this.result.replaced++;
    }
    this.progress.current = path;
    this.changed(write);
  }

  /** Notes that a path holds its entry now. */
  changed(write: Write): void {
    const { path, entry } = write;
    if (entry.kind === 'file' && entry.mode & (SET_UID | SET_GID)) this.setIdFiles.push(write);
    this.onChange?.(path, entry);
  }

  warn(path: BytePath, message: string): void {
    this.result.warnings.push({ path: pathToText(path), message });
  }

  problem(path: BytePath, cause: RestoreProblem['cause'], message: string): void {
    this.result.problems.push({ path: pathToText(path), cause, message });
  }

  conflict(path: BytePath, message: string): void {
    this.result.conflicts.push({ path: pathToText(path), message });
  }

  /** Records a failure that concerns one path, and throws one that concerns the whole job. */
  failed(path: BytePath, failure: unknown): void {
    if (hasCode(failure, 'damaged', 'malformed')) return this.problem(path, 'damaged', failure.message);
    const code = systemCode(failure);
    if (!code || failure instanceof HoldfastError) throw failure;
    if (code === 'EEXIST') return this.conflict(path, 'Something else has taken the name.');
    if (!DISK_FULL.has(code)) return this.problem(path, 'io', (failure as IoFailure).message);
    throw new HoldfastError(
      'storage_full',
      `Cannot write ${displayPath(this.absolute(path))}: the disk is full. No file was left half-written. ` +
        'Free some space and run this again to finish.',
    );
  }

  /** Ends whatever still runs, and completes the result. */
  end(): RestoreResult {
    this.control.cancel();
    this.stopReports();
    const { received, requests } = this.call.traffic;
    const { result } = this;
    result.stats = { bytesReceived: received, requests, milliseconds: Math.round(performance.now() - this.startedAt) };
    for (const list of [result.problems, result.conflicts, result.warnings, result.renamed, result.actions])
      list.sort(byPath);
    return result;
  }

  private counters(): Counters {
    const { filesTotal, bytesDone, bytesTotal, current } = this.progress;
    const { received } = this.call.traffic;
    return {
      stage: this.stage,
      filesDone: this.result.written,
      filesTotal,
      bytesDone: this.stage === 'finishing' ? bytesTotal : Math.min(bytesDone, bytesTotal),
      bytesTotal,
      totalsKnown: this.stage !== 'planning',
      bytesTransferred: received,
      bytesSaved: Math.max(0, bytesDone - received),
      problems: this.result.problems.length + this.result.conflicts.length,
      current: this.stage === 'finishing' ? '' : displayPath(current),
    };
  }
}

export function byPath(a: { path: string }, b: { path: string }): number {
  return a.path < b.path ? -1 : Number(a.path > b.path);
}
