import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { checkSourceName, type SourceSummary } from '../../core/tree/snapshot';
import { noTraffic } from '../base/call-options';
import { RunControl } from '../base/run-control';
import type { Connection } from '../vault/vault';
import type { CopiedSource, CopyOptions, CopyOrigin, CopyResult } from './copy-types';
import { SourceCopy } from './source-copy';

const PROGRESS_INTERVAL = 100;

/**
 * Copies the snapshots that `to` lacks, with their ids, times, labels and pins. It changes nothing at `from`, and removes
 * nothing at `to`. After a failure or a cancellation, another call sends only the rest. Backups may go on
 * meanwhile: a second, short pass takes what they have added.
 */
export function copySnapshots(from: Connection, to: Connection, options: CopyOptions = {}): Promise<CopyResult> {
  return copyFrom(from.remote, to.remote, options);
}

export async function copyFrom(from: CopyOrigin, to: Connection, options: CopyOptions): Promise<CopyResult> {
  checkEnds(from, to, options);
  const startedAt = performance.now();
  const control = new RunControl(options.control);
  const newCall = () => ({ control, traffic: noTraffic() });
  const [reading, sending] = [newCall(), newCall()];
  const ends = { from, to, destination: to.destination(), reading, sending };
  const all = await from.sources(reading);
  const chosen = chooseSources(all, options, from.url);
  const as = options.as === undefined ? undefined : checkSourceName(options.as);
  const reserved = new Set(all.map(({ name }) => name));
  const warnings = new Set<string>();
  const warn = (message: string) => {
    if (!warnings.has(message)) options.onWarning?.(message);
    warnings.add(message);
  };

  const sources: CopiedSource[] = [];
  const total = chosen.reduce((sum, { snapshots }) => sum + snapshots, 0);
  const report = () => {
    const done = sources.reduce((sum, s) => sum + s.copied + s.present + s.forgotten + s.failed.length, 0);
    const counts = { snapshotsDone: done, snapshotsTotal: Math.max(total, done) };
    options.onProgress?.({ source: sources.at(-1)?.name ?? '', ...counts, bytesSent: sending.traffic.sent });
  };
  const timer = setInterval(report, PROGRESS_INTERVAL);
  try {
    const copyOf = (source: SourceSummary) => new SourceCopy(ends, source, { as, reserved, warn });
    for (const source of chosen) {
      const copy = copyOf(source);
      sources.push(copy.result);
      report();
      await copy.run();
    }
    for (const source of sources.some(({ copied }) => copied > 0) ? await from.sources(reading) : []) {
      const at = chosen.findIndex(({ name }) => name === source.name);
      if (at < 0 ? options.sources : chosen[at]!.latest.id === source.latest.id) continue;
      const again = copyOf(source);
      await again.run();
      const copied = again.result.copied + (sources[at]?.copied ?? 0);
      if (at < 0) sources.push(again.result);
      else sources[at] = { ...again.result, copied, present: sources[at]!.present };
    }
  } catch (error) {
    // Stops what is still in flight. The first failure is the one to tell.
    control.cancel(error);
    throw control.signal.reason;
  } finally {
    clearInterval(timer);
  }
  report();
  const stats = {
    bytesSent: sending.traffic.sent,
    bytesReceived: reading.traffic.received,
    requests: reading.traffic.requests + sending.traffic.requests,
    milliseconds: performance.now() - startedAt,
  };
  return { sources, stats, warnings: [...warnings] };
}

function checkEnds(from: CopyOrigin, to: Connection, { decrypt }: CopyOptions): void {
  if (from.url === to.url && from.info.vault === to.info.vault) {
    throw new HoldfastError(
      'usage',
      `Both ends are the vault "${to.info.vault}" at ${to.url}. Name another to copy to.`,
    );
  }
  if (to.info.role === 'read') {
    throw new HoldfastError('forbidden', `The key for ${to.url} can only read. Use one with the role "append".`);
  }
  if (from.info.seal !== null && to.info.seal === null && !decrypt) {
    throw new HoldfastError(
      'not_sealed',
      `The vault at ${to.url} is not sealed, so the copy would not be encrypted. Seal it first, or give --decrypt.`,
    );
  }
}

function chooseSources(all: SourceSummary[], { sources, as }: CopyOptions, url: string): SourceSummary[] {
  const chosen = [...new Set(sources?.map((name) => name.normalize('NFC')))].map((name) => {
    const source = all.find((other) => other.name === name);
    if (source) return source;
    throw new HoldfastError('not_found', `${url} has no source "${printable(name)}". See "holdfast snapshots".`);
  });
  if (as !== undefined && chosen.length !== 1)
    throw new HoldfastError('usage', '--as needs the name of exactly one source.');
  return sources ? chosen : all;
}
