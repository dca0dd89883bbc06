import { CUT_LOOKAHEAD, ZERO_RUN_MIN, type Cut } from '../helper';
import { chunkLength, type Gear } from './fastcdc';
import { hash } from './hash';

const ZEROS = Buffer.alloc(4096);

function endOfZeros(data: Buffer, from: number): number {
  let at = from;
  while (data[at] === 0 && at + ZEROS.length <= data.length && ZEROS.compare(data, at, at + ZEROS.length) === 0) {
    at += ZEROS.length;
  }
  while (at < data.length && data[at] === 0) at++;
  return at;
}

/** Every long run covers one of the probed bytes, so other data costs one look in 32 KiB. */
function nextRun(data: Buffer, from: number): { start: number; end: number } | undefined {
  for (let probe = from + ZERO_RUN_MIN - 1; probe < data.length; probe += ZERO_RUN_MIN) {
    if (data[probe] !== 0) continue;
    let start = probe;
    while (start > from && data[start - 1] === 0) start--;
    const end = endOfZeros(data, probe);
    if (end - start >= ZERO_RUN_MIN) return { start, end };
  }
  return undefined;
}

export function cutData(
  data: Buffer,
  position: { last: boolean; afterZeros: boolean },
  gear: Gear,
  key?: Buffer,
): Cut[] {
  const cuts: Cut[] = [];
  let offset = position.afterZeros ? endOfZeros(data, 0) : 0;
  if (offset > 0) cuts.push({ offset: 0, size: offset, id: null });
  for (;;) {
    const run = nextRun(data, offset);
    const end = run?.start ?? data.length;
    const needed = run || position.last ? 1 : CUT_LOOKAHEAD;
    while (end - offset >= needed) {
      const size = chunkLength(data.subarray(offset, end), gear);
      cuts.push({ offset, size, id: hash(data.subarray(offset, offset + size), key) });
      offset += size;
    }
    if (!run) return cuts;
    cuts.push({ offset, size: run.end - offset, id: null });
    offset = run.end;
  }
}
