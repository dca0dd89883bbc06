import { isIPv6 } from 'node:net';
import { MINUTE, SECOND } from '../../core/base/units';

const WINDOW = MINUTE;
const MOST_ADDRESSES = 10_000;

/** Counts failed sign-ins by address, in bounded memory. */
export class SignInLimit {
  /** In the order in which the windows began. */
  private readonly windows = new Map<string, { ends: number; failures: number }>();

  constructor(private readonly allowed = 30) {}

  get size(): number {
    return this.windows.size;
  }

  /** Whether the address has no attempt left for now. */
  isSpent(address: string, now: number): boolean {
    const window = this.windows.get(network(address));
    return !!window && window.ends > now && window.failures >= this.allowed;
  }

  /** Null within the limit. Past it: the seconds until the count starts again, and whether it was passed just now. */
  fail(address: string, now: number): { retryAfter: number; first: boolean } | null {
    const origin = network(address);
    let window = this.windows.get(origin);
    if (!window || window.ends <= now) {
      this.windows.delete(origin);
      if (this.windows.size >= MOST_ADDRESSES) this.windows.delete(this.windows.keys().next().value!);
      this.windows.set(origin, (window = { ends: now + WINDOW, failures: 0 }));
    }
    if (++window.failures <= this.allowed) return null;
    return { retryAfter: Math.ceil((window.ends - now) / SECOND), first: window.failures === this.allowed + 1 };
  }
}

/** One IPv6 host commonly has a whole /64 to choose from. */
function network(address: string): string {
  if (!isIPv6(address) || address.includes('.')) return address;
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  return [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail].slice(0, 4).join(':');
}
