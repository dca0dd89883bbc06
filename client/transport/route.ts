import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent, type AgentOptions } from 'node:https';
import type { AxiosProxyConfig, AxiosRequestConfig } from 'axios';
import { serviceAddress } from '../base/address';
import { systemAuthorities, trustedAuthorities } from './authorities';
import { PATIENT_DIAL } from './early-dial';
import { Http2Channel, type RequestOptions } from './http2-channel';
import { parseProxy, proxyFor, type ProxyOptions, type ProxySetting } from './proxy';

export interface RouteOptions extends ProxyOptions {
  /** PEM certificates to trust, besides the usual ones. */
  caFile?: string;
  /** False to leave out the authorities that the operating system trusts. */
  systemCertificates?: boolean;
}

/** How requests get to one service: over HTTP/2 where the way there allows it, otherwise over HTTP/1.1. */
export class Route {
  readonly url: string;
  readonly proxy: ProxySetting | null;
  private channel: Http2Channel | null = null;
  private http1?: Pick<AxiosRequestConfig, 'proxy'> & { httpAgent: HttpAgent; httpsAgent: HttpAgent };
  private settingUp?: Promise<void>;
  private fellBack = false;
  /** Empty until a certificate has been refused. */
  private systemTrusts: string[] = [];
  private askedSystem?: Promise<void>;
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
  setUp(): Promise<void> {
    return (this.settingUp ??= this.makeAgents().catch((error: unknown) => {
      this.settingUp = undefined;
      throw error;
    }));
  }

  private async makeAgents(): Promise<void> {
    const ca = trustedAuthorities(this.options.caFile, this.systemTrusts);
    const settings = { keepAlive: true, ca, ...PATIENT_DIAL };
    const via = this.proxy && parseProxy(this.proxy);
    if (via && (via.protocol.startsWith('socks') || this.origin.startsWith('https:'))) {
      const agent = await tunnelAgent(via, settings);
      this.http1 = { proxy: false, httpAgent: agent, httpsAgent: agent };
      return;
    }
    if (!via) this.channel = new Http2Channel(this.origin, ca);
    this.http1 = {
      proxy: via ? proxyConfig(via) : false,
      httpAgent: new HttpAgent({ keepAlive: true, ...PATIENT_DIAL }),
      httpsAgent: new HttpsAgent(settings),
    };
  }

  /**
   * Call it when a certificate is refused. It adds the system's authorities, and says whether there are any. Reading
   * them takes longer than a save, so only a service that needs them pays for it.
   */
  async trustSystem(): Promise<boolean> {
    if (this.options.systemCertificates === false) return false;
    await (this.askedSystem ??= systemAuthorities().then((found) => {
      this.systemTrusts = found;
      this.disconnect();
      this.settingUp = undefined;
    }));
    return this.systemTrusts.length > 0;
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

/** Keeps its tunnels open. The one that axios brings makes a new tunnel for each request. */
async function tunnelAgent(proxy: URL, settings: AgentOptions): Promise<HttpAgent> {
  if (proxy.protocol.startsWith('socks')) {
    const { SocksProxyAgent } = await import('socks-proxy-agent');
    return new SocksProxyAgent(proxy, { ...settings, socketOptions: PATIENT_DIAL });
  }
  const { HttpsProxyAgent } = await import('https-proxy-agent-7');
  const agent = new HttpsProxyAgent(proxy, settings);
  // The constructor's settings are for the way to the proxy. These are for the TLS inside the tunnel.
  Object.assign(agent.options, { ca: settings.ca });
  return agent;
}

function proxyConfig({ protocol, hostname, port, username, password }: URL): AxiosProxyConfig {
  const auth = username
    ? { username: decodeURIComponent(username), password: decodeURIComponent(password) }
    : undefined;
  return { protocol, host: hostname, port: Number(port || (protocol === 'https:' ? 443 : 80)), auth };
}
