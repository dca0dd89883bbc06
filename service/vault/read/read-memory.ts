import { Lease } from '../../../core/base/buffer-pool';
import { MiB } from '../../../core/base/limits';
import { SECOND } from '../../../core/base/units';
import type { Helper } from '../../../native/helper';
import { RANGE_BYTES } from './read-plan';

const MOST_KEPT = 16;
const free: Buffer[] = [];
const trim = setTimeout(() => (free.length = 0), 3 * SECOND).unref();

/** Room for one range, widened for direct I/O. A lease that is never released is simply collected. */
export function leaseReadMemory(helper: Helper): Lease {
  return new Lease(free.pop() ?? helper.allocateAligned(RANGE_BYTES + MiB / 4), (buffer) => {
    if (free.length < MOST_KEPT) free.push(buffer);
    trim.refresh();
  });
}
