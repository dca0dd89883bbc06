import { readFileSync } from 'node:fs';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { rootCertificates } from 'node:tls';
import type { AxiosProxyConfig, AxiosRequestConfig } from 'axios';
import { HoldfastError, messageOf } from '../../core/base/errors';
import { decodeTextFile } from '../../core/base/text-file';
import { serviceAddress } from '../base/address';
import { Http2Channel, type RequestOptions } from './http2-channel';
import { parseProxy, proxyFor, type ProxyOptions, type ProxySetting } from './proxy';

export interface RouteOptions extends ProxyOptions {
  /** PEM certificates to trust, besides the usual ones. */
  caFile?: string;
}

/** How requests get to one service: over HTTP/2 where the way there allows it, otherwise over HTTP/1.1. */
export class Route {
  readonly url: string;
  readonly proxy: ProxySetting | null;
  private channel: Http2Channel | null = null;
  private http1?: Pick<AxiosRequestConfig, 'proxy'> & { httpAgent: HttpAgent; httpsAgent: HttpAgent };
  private fellBack = false;
  private readonly origin: string;

  constructor(
    address: string,
    private readonly options: RouteOptions,
  ) {
    this.url = serviceAddress(address);
    const url = new URL(this.url);
    this.origin = url.origin;
    this.proxy = proxyFor(url, options);
  }

  /** Call it before each request. A bad proxy or CA file fails the requests, so that capture goes on without them. */
  async setUp(): Promise<void> {
    if (this.http1) return;
    const { caFile } = this.options;
    const settings = { keepAlive: true, ca: caFile ? [...rootCertificates, readCaFile(caFile)] : undefined };
    const via = this.proxy && parseProxy(this.proxy);
    if (via?.protocol.startsWith('socks')) {
      const { SocksProxyAgent } = await import('socks-proxy-agent');
      const agent = new SocksProxyAgent(via, settings);
      this.http1 ??= { proxy: false, httpAgent: agent, httpsAgent: agent };
      return;
    }
    if (!via) this.channel = new Http2Channel(this.origin, settings.ca);
    this.http1 = {
      proxy: via ? proxyConfig(via) : false,
      httpAgent: new HttpAgent({ keepAlive: true }),
      httpsAgent: new HttpsAgent(settings),
    };
  }

  get protocol(): 'HTTP/2' | 'HTTP/1.1' {
    return this.proxy || this.fellBack ? 'HTTP/1.1' : 'HTTP/2';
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
    if (!channel || this.fellBack) return this.http1!;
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
    this.http1?.httpAgent.destroy();
    this.http1?.httpsAgent.destroy();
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
