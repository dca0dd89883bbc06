import { getProxyForUrl } from 'proxy-from-env';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { isLoopback } from '../../core/base/loopback';

export interface ProxyOptions {
  /**
   * The URL of an HTTP or SOCKS proxy. By default `HTTPS_PROXY` and its kin decide, except for loopback. False and
   * `direct` never use one.
   */
  proxy?: string | false;
  /** The setting that `proxy` is from, for messages. By default `--proxy`. */
  proxyOrigin?: string;
}

export interface ProxySetting {
  address: string;
  origin: string;
}

const DIRECT = /^(direct(:\/\/)?|none|off)?$/i;
const PROTOCOLS = /^(https?|socks(4a?|5h?)?):$/;
export const HOW_TO_BYPASS = 'To go without one, give --proxy direct, or set holdfast.proxy to "direct".';

/** The setting that puts a proxy on the way to the service, if any does. */
export function proxyFor(service: URL, { proxy, proxyOrigin = '--proxy' }: ProxyOptions): ProxySetting | null {
  if (proxy !== undefined)
    return proxy === false || DIRECT.test(proxy.trim()) ? null : { address: proxy, origin: proxyOrigin };
  const address = isLoopback(service.hostname) ? '' : getProxyForUrl(service.href);
  const scheme = service.protocol.slice(0, -1);
  const names = [`${scheme}_proxy`, 'all_proxy'].flatMap((name) => [name, name.toUpperCase()]);
  const origin = names.find((name) => process.env[name]);
  return address && origin && !DIRECT.test(process.env[origin]!.trim()) ? { address, origin } : null;
}

/** Fails as `unreachable`: the service cannot be reached this way, and what waits for it goes on waiting. */
export function parseProxy(setting: ProxySetting): URL {
  const { scheme, credentials, place } = split(setting.address);
  const url = URL.canParse(scheme + place) ? new URL(scheme + place) : null;
  if (!url?.hostname || !PROTOCOLS.test(url.protocol)) {
    const message = `Cannot use ${describeProxy(setting)}: it must be a URL such as http://HOST:3128 or socks5://HOST:1080.`;
    throw new HoldfastError('unreachable', `${message} ${HOW_TO_BYPASS}`);
  }
  const [user = '', ...password] = credentials.split(':');
  [url.username, url.password] = [encoded(user), encoded(password.join(':'))];
  return url;
}

/** Without its password. */
export function describeProxy({ address, origin }: ProxySetting): string {
  const { scheme, place } = split(address);
  return `the proxy ${printable(scheme + place)} from ${origin}`;
}

/** A URL parser would take the `\` of `CORP\me`, or a `#` in a password, for the end of the host. */
function split(address: string): { scheme: string; credentials: string; place: string } {
  const [, scheme = 'http://', credentials = '', place = ''] = /^([a-z][\w+.-]*:\/\/)?(?:(.*)@)?(.*)$/is.exec(
    address.trim(),
  )!;
  return { scheme, credentials, place };
}

/** Text that is not valid percent-encoding was typed as it is. */
function encoded(text: string): string {
  try {
    return encodeURIComponent(decodeURIComponent(text));
  } catch {
    return encodeURIComponent(text);
  }
}
