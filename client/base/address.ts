import { HoldfastError } from '../../core/base/errors';

export function parseUrl(address: string, what: string): URL {
  const text = address.trim();
  const full = text.includes('://') ? text : `http://${text}`;
  const url = URL.canParse(full) ? new URL(full) : null;
  if (url && /^https?:$/.test(url.protocol)) return url;
  throw new HoldfastError(
    'usage',
    `${what} must be a URL such as http://127.0.0.1:8420, not "${text.replace(/\/\/.*@/, '//')}".`,
  );
}

/** A service's address written out in full, so that two spellings of one are the same text. */
export function serviceAddress(address: string): string {
  const url = parseUrl(address, 'The service address');
  if (url.username || url.password || url.search) {
    throw new HoldfastError('usage', 'The service address takes no user name, password or query. Give the key apart.');
  }
  return url.origin + url.pathname.replace(/\/+$/, '');
}

/** Scheme, host, port and path all count. Undefined stands for the embedded service. */
export function sameAddress(a: string | undefined, b: string | undefined): boolean {
  try {
    return a && b ? serviceAddress(a) === serviceAddress(b) : !a && !b;
  } catch {
    return false;
  }
}
