import { displayPath } from '../../core/base/byte-path';
import type { ObjectCodec } from '../../core/format/objects';
import type { Progress } from '../../core/protocol/progress';
import { noTraffic, type Traffic } from '../base/call-options';
import { reportProgress, type Counters } from '../base/progress';
import { RunControl } from '../base/run-control';
import { trimSpareBuffers } from '../base/spare-buffers';
import { PackWriter } from '../vault/pack-writer';
import type { Destination } from '../vault/vault';
import type { RunOptions } from './backup-types';
import { ProbingSink } from './object-sink';

import type { ReadScope, SourceReader, SourceState } from './read-source';
import { Run } from './run';

interface AttemptOptions extends RunOptions {
  concurrency?: number;
}

/** One backup as its user sees it: its passes over the source, with their traffic, warnings and progress. */
export class Attempt {
  readonly traffic: Traffic = noTraffic();
  readonly warnings: string[] = [];
  readonly startedAt = performance.now();
  private readonly passes: { run: Run; sink: ProbingSink; writer: PackWriter }[] = [];
  private stage: Progress['stage'] | null = null;
  private readonly stopReports: () => void;

  constructor(
    private readonly codec: ObjectCodec,
    readonly options: AttemptOptions,
  ) {
    this.stopReports = reportProgress(() => this.counters(), options.onProgress);
  }

  get read(): { filesRead: number; bytesRead: number } {
    const sum = (count: (run: Run) => number) => this.passes.reduce((total, { run }) => total + count(run), 0);
    return { filesRead: sum((run) => run.files.read), bytesRead: sum((run) => run.bytes.read) };
  }

  readonly warn = (message: string): void => {
    if (this.warnings.includes(message)) return;
    this.warnings.push(message);
    this.options.onWarning?.(message);
  };

  /** Reads the source and sends what the destination lacks, except `pack`, which goes with the commit. */
  async pass(
    reader: SourceReader,
    scope: ReadScope,
    destination: Destination,
  ): Promise<SourceState & { pack: Buffer[] }> {
    const call = { control: new RunControl(this.options.control), traffic: this.traffic };
    const { concurrency, intoEmptyVault } = this.options;
    const writer = new PackWriter(this.codec, destination, call, concurrency);
    const expected = intoEmptyVault && this.passes.length === 0 ? 'nothing' : scope.previous ? 'little' : 'anything';
    const sink = new ProbingSink(destination, writer, call, expected);
    const run = new Run(this.codec, sink, call.control, this.warn);
    this.passes.push({ run, sink, writer });
    this.stage = null;
    const state = await run.race(reader(run, scope));
    this.stage = 'uploading';
    const pack = await run.race(sink.finish());
    this.stage = 'committing';
    return { ...state, pack };
  }

  end({ done }: { done: boolean }): void {
    if (done) this.stage = 'finishing';
    this.stopReports();
    trimSpareBuffers();
  }

  private counters(): Counters {
    const { run, sink, writer } = this.passes.at(-1) ?? {};
    const bytesTotal = run?.bytes.total ?? 0;
    const handled = run && sink && writer ? run.bytes.skipped + sink.bytesDone + writer.bytesDone : 0;
    const bytesDone = this.stage === 'finishing' ? bytesTotal : Math.min(handled, bytesTotal);
    return {
      stage: this.stage ?? (run?.scanned ? 'reading' : 'scanning'),
      filesDone: run?.files.done ?? 0,
      filesTotal: run?.files.total ?? 0,
      bytesDone,
      bytesTotal,
      totalsKnown: run?.scanned ?? false,
      bytesTransferred: this.traffic.sent,
      bytesSaved: Math.max(0, bytesDone - this.traffic.sent),
      problems: run?.problems ?? 0,
      current: this.stage ? '' : displayPath(run?.current ?? ''),
    };
  }
}
