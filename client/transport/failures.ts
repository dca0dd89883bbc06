import { printable } from '../../core/base/byte-path';
import { ERROR_STATUS, hasCode, HoldfastError, messageOf, systemCode, type ErrorBody } from '../../core/base/errors';

import { describeProxy, HOW_TO_BYPASS, type ProxySetting } from './proxy';

const NETWORK_CAUSES: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was closed',
  EPIPE: 'the connection was closed',
  ERR_STREAM_PREMATURE_CLOSE: 'the connection was closed',
  ENOTFOUND: 'the host name is not known',
  EAI_AGAIN: 'the host name could not be looked up',
  ETIMEDOUT: 'the connection timed out',
  EHOSTUNREACH: 'there is no route to the host',
  ENETUNREACH: 'the network is down',
};

const NEVER_CONNECTED = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'EHOSTUNREACH', 'ENETUNREACH'];

/** The way to the service does not take a body of this size, though the service would. */
export class BodyTooLarge extends HoldfastError {
  constructor(message: string) {
    super('too_large', message);
  }
}

/** Whether a connection was there, and was cut or fell silent. */
export function isBreak(error: unknown): boolean {
  if (hasCode(error, 'timeout')) return true;
  return hasCode(error, 'unreachable') && !!error.cause && !NEVER_CONNECTED.includes(systemCode(error.cause) ?? '');
}

export function networkFailure(error: unknown, url: string, proxy?: ProxySetting | null): HoldfastError {
  let cause = error;
  while (cause instanceof Error && !(cause instanceof HoldfastError) && cause.cause) cause = cause.cause;
  if (cause instanceof HoldfastError) return cause;
  const code = systemCode(cause) ?? '';
  if (/CERT|UNABLE_TO_VERIFY|UNABLE_TO_GET_ISSUER/.test(code)) {
    const fix = 'If it comes from your own authority, give that as the CA file.';
    return new HoldfastError('tls', `The certificate of ${url} is not trusted: ${messageOf(cause)}. ${fix}`);
  }
  if (/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|^EPROTO$/.test(code)) {
    return new HoldfastError('tls', `${url} does not speak TLS. Try http:// in place of https://.`, { noTls: true });
  }
  const why = NETWORK_CAUSES[code] ?? messageOf(cause);
  const message = proxy
    ? `Cannot reach the service at ${url} through ${describeProxy(proxy)}: ${why}. Check the proxy. ${HOW_TO_BYPASS}`
    : `Cannot reach the service at ${url}: ${why}. Check the address, and that the service runs.`;
  return new HoldfastError('unreachable', message, {}, { cause });
}

/** The service's own error where the reply holds one; otherwise a proxy or some other program has answered. */
export function replyFailure(status: number, body: Buffer, url: string, proxy?: ProxySetting | null): HoldfastError {
  const parsed = parseErrorBody(body);
  if (parsed?.code === 'unauthorized') {
    return new HoldfastError('unauthorized', `The service at ${url} refused the API key. ${printable(parsed.message)}`);
  }
  if (parsed) {
    const { code, message, ...details } = parsed;
    return new HoldfastError(code in ERROR_STATUS ? code : 'internal', printable(message), details);
  }
  if (proxy && status === 407)
    return new HoldfastError(
      'unreachable',
      `Cannot use ${describeProxy(proxy)}: it wants a user name and password in its URL, or refuses those. ${HOW_TO_BYPASS}`,
    );
  const said = `${url}${proxy ? `, or ${describeProxy(proxy)},` : ''} answered with HTTP status ${status}`;
  if ([408, 429, 502, 503, 504].includes(status))
    return new HoldfastError('unavailable', `${said}. Check that the service runs.`);
  if (status === 413) return new BodyTooLarge(`${said}. Let the proxy in front of it take bodies of 32 MiB.`);
  return new HoldfastError(
    'bad_request',
    `${said}, and not as a Holdfast service would. Check the address and any proxy.`,
  );
}

function parseErrorBody(body: Buffer): ErrorBody | null {
  try {
    const parsed = JSON.parse(body.toString()) as Partial<ErrorBody> | null;
    return typeof parsed?.code === 'string' && typeof parsed.message === 'string' ? (parsed as ErrorBody) : null;
  } catch {
    return null;
  }
}
