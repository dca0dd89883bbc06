import { HoldfastError, malformed } from '../../core/base/errors';
import type { JobLine } from '../../core/protocol/maintenance';
import type { JobOptions } from '../base/call-options';
import type { Transport } from './transport';

/** A long request, whose reply is lines of progress and then a result. It starts again if the connection breaks. */
export function runJob<Result>(
  transport: Transport,
  path: string,
  json: unknown,
  options: JobOptions,
): Promise<Result> {
  const { onProgress, control, traffic, retryFor, stallTimeout } = options;
  return transport.call({ control, traffic, retryFor, stallTimeout, method: 'POST', path, json }, async (reply) => {
    let last: JobLine<Result> | undefined;
    let unfinished = '';
    const decoder = new TextDecoder();
    for await (const pieces of reply) {
      const lines = decoder.decode(Buffer.concat(pieces), { stream: true }).split('\n');
      lines[0] = unfinished + lines[0];
      unfinished = lines.pop()!;
      for (const line of lines) {
        last = parseLine<Result>(line);
        if ('progress' in last) onProgress?.(last.progress);
      }
    }
    if (last && 'result' in last) return last.result;
    if (last && 'error' in last) {
      const { code, message, ...details } = last.error;
      throw new HoldfastError(code, message, details);
    }
    throw new HoldfastError('unavailable', `The service at ${transport.url} stopped before it had finished.`);
  });
}

function parseLine<Result>(line: string): JobLine<Result> {
  try {
    const value: unknown = JSON.parse(line);
    if (value && typeof value === 'object') return value as JobLine<Result>;
  } catch {
    // Refused below.
  }
  throw malformed('reply of the service', 'a line of it is no JSON object');
}
