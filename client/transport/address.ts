import { getProxyForUrl } from 'proxy-from-env';
import { HoldfastError } from '../../core/base/errors';
import { isLoopback } from '../../core/base/loopback';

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

/** The proxy's URL, if the way to the service leads through one. */
export function proxyFor(service: URL, given?: string | false): string | false {
  return given ?? (!isLoopback(service.hostname) && getProxyForUrl(service.href));
}
