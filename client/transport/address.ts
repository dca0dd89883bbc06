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
