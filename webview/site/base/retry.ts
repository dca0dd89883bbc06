import { backOffDelay, type BackOff } from '../../../core/base/back-off';
import type { HoldfastError } from '../../../core/base/errors';
import { MINUTE, SECOND } from '../../../core/base/units';

const RETRY: BackOff = { first: SECOND / 2, longest: 15 * SECOND };

/** How long to wait after so many transient failures in a row, and at least as long as the reply asked. */
export function retryDelay({ details }: HoldfastError, failures: number): number {
  return Math.max(backOffDelay(RETRY, failures), Math.min(Number(details.retryAfter ?? 0) * SECOND, 5 * MINUTE));
}

/** Ends early, and well, if the signal fires. */
export function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = () => resolve(signal?.removeEventListener('abort', wake));
    signal?.addEventListener('abort', wake);
    setTimeout(wake, milliseconds);
  });
}
