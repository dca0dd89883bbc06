import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { checkSourceName, type SourceSummary } from '../../core/tree/snapshot';
import { RunControl } from '../base/run-control';
import { serviceDestination } from '../vault/destination';
import type { Connection } from '../vault/remote-vault';
import type { CopiedSource, CopyOptions, CopyResult } from './copy-types';
import { SourceCopy } from './source-copy';

const PROGRESS_INTERVAL = 100;

/**
 * Copies the snapshots that `to` lacks, with their ids, times, labels and pins. It changes nothing at `from`, and removes
 * nothing at `to`. After a failure or a cancellation, another call sends only the rest.
 */
export async function copySnapshots(from: Connection, to: Connection, options: CopyOptions = {}): Promise<CopyResult> {
  checkEnds(from, to, options);
  const startedAt = performance.now();
  const control = new RunControl(options.control);
  const newCall = () => ({ control, traffic: { sent: 0, received: 0, requests: 0 } });
  const [reading, sending] = [newCall(), newCall()];
  const ends = { from, to, destination: serviceDestination(to.transport), reading, sending };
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
    for (const source of chosen) {
      const copy = new SourceCopy(ends, source, { as, reserved, warn });
      sources.push(copy.result);
      report();
      await copy.run();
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

function checkEnds(from: Connection, to: Connection, { decrypt }: CopyOptions): void {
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
