import { readFileSync } from 'node:fs';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { rootCertificates } from 'node:tls';
import type { AxiosProxyConfig, AxiosRequestConfig } from 'axios';
import { HoldfastError, messageOf } from '../../core/base/errors';
import { decodeTextFile } from '../../core/base/text-file';
import { parseUrl, proxyFor } from './address';
import { Http2Channel, type RequestOptions } from './http2-channel';

export interface RouteOptions {
  /** A proxy's URL. By default `HTTPS_PROXY` and its kin decide, except for loopback; false never uses one. */
  proxy?: string | false;
  /** PEM certificates to trust, besides the usual ones. */
  caFile?: string;
}

/** How requests get to one service: over HTTP/2 where the way there allows it, otherwise over HTTP/1.1. */
export class Route {
  readonly url: string;
  private readonly channel: Http2Channel | null;
  private readonly http1: Pick<AxiosRequestConfig, 'proxy'> & { httpAgent: HttpAgent; httpsAgent: HttpsAgent };
  private fellBack = false;

  constructor(address: string, { proxy, caFile }: RouteOptions) {
    const url = parseUrl(address, 'The service address');
    if (url.username || url.password || url.search) {
      throw new HoldfastError(
        'usage',
        'The service address takes no user name, password or query. Give the key apart.',
      );
    }
    this.url = url.origin + url.pathname.replace(/\/+$/, '');
    const ca = caFile ? [...rootCertificates, readCaFile(caFile)] : undefined;
    const via = proxyFor(url, proxy);
    this.channel = via ? null : new Http2Channel(url.origin, ca);
    this.http1 = {
      proxy: via ? proxyConfig(parseUrl(via, 'The proxy')) : false,
      httpAgent: new HttpAgent({ keepAlive: true }),
      httpsAgent: new HttpsAgent({ keepAlive: true, ca }),
    };
  }

  get protocol(): 'HTTP/2' | 'HTTP/1.1' {
    return this.channel && !this.fellBack ? 'HTTP/2' : 'HTTP/1.1';
  }

  get connected(): boolean {
    return !!this.channel?.connected;
  }

  /** Starts to connect, so that the handshake runs while the caller gets ready. */
  prepare(): void {
    if (this.protocol === 'HTTP/2') this.channel?.open();
  }

  /** Both arguments are for HTTP/2 alone, where requests share a connection. */
  config(inOrder: boolean, onWritten: () => void): AxiosRequestConfig {
    const { channel } = this;
    if (!channel || this.fellBack) return this.http1;
    const request = (options: RequestOptions, onResponse: (response: unknown) => void) =>
      channel.request(options, onResponse, inOrder).once('finish', onWritten);
    return { transport: { request }, proxy: false };
  }

  /**
   * Notes that a request got no answer over this protocol, and says whether to try the other one at once. A failure
   * over HTTP/1.1 leads back to HTTP/2, so that a restart at a bad moment does not lose it for good.
   */
  failed(protocol: Route['protocol']): boolean {
    this.fellBack = protocol === 'HTTP/2' && !!this.channel?.refused;
    return this.fellBack;
  }

  /** Drops every connection. The next request makes a new one. */
  disconnect(): void {
    this.channel?.close();
    this.http1.httpAgent.destroy();
    this.http1.httpsAgent.destroy();
  }
}

function proxyConfig({ protocol, hostname, port, username, password }: URL): AxiosProxyConfig {
  const auth = username
    ? { username: decodeURIComponent(username), password: decodeURIComponent(password) }
    : undefined;
  return { protocol, host: hostname, port: Number(port || (protocol === 'https:' ? 443 : 80)), auth };
}

function readCaFile(path: string): string {
  let text: string;
  try {
    text = decodeTextFile(readFileSync(path));
  } catch (error) {
    throw new HoldfastError('usage', `Cannot read the CA file: ${messageOf(error)}.`);
  }
  if (text.includes('-----BEGIN CERTIFICATE-----')) return text;
  throw new HoldfastError('usage', `The CA file ${path} holds no certificate in PEM form.`);
}
