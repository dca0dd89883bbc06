import type { IncomingHttpHeaders } from 'node:http2';
import { createCli } from '../cli';
import { scratch } from '../scratch';
import { seeded, type Random } from '../seeded';
import { LIES, startLyingRelay, type Lie } from './lying-relay';

export const API_KEY = 'a-key-for-the-tests';

/** A real service that thins nothing, and the relay through which watchers reach it. */
export class UnreliableService {
  /** The last is in use. The others are as they were at the moment of a wipe. */
  readonly stores = [scratch()];
  relayUrl: string;
  private readonly cli: ReturnType<typeof createCli>;
  private process: Awaited<ReturnType<typeof this.serve>>;
  private trouble: 'hung' | 'dead' | { lieFor(request: IncomingHttpHeaders): Lie | null } | null = null;
  private pruning: Promise<unknown> | null = null;

  constructor(
    bin: string,
    private readonly random: Random,
  ) {
    this.cli = createCli({ HOLDFAST_API_KEY: API_KEY }, bin);
  }

  /** Past the relay. */
  get url(): string {
    return this.process.url;
  }

  get healthy(): boolean {
    return this.trouble === null;
  }

  get answers(): boolean {
    return this.trouble !== 'hung' && this.trouble !== 'dead';
  }

  async start(): Promise<void> {
    this.process = await this.serve(this.stores[0]);
    this.relayUrl = await startLyingRelay(
      () => this.url,
      (request) => (typeof this.trouble === 'object' && this.trouble?.lieFor(request)) || null,
    );
  }

  serve(store: string, port = 0) {
    return this.cli.serve({ store, port, apiKey: API_KEY, args: ['--prune-every', 'never', '--log-level', 'silent'] });
  }

  hang(): string {
    this.process.child.kill('SIGSTOP');
    this.trouble = 'hung';
    return 'the service hangs';
  }

  async die(): Promise<string> {
    await this.process.stop('SIGKILL');
    this.trouble = 'dead';
    return 'the service dies';
  }

  lie(): string {
    const lie = this.random.pick(LIES);
    // The number of requests depends on timing, so they must not draw on the choices of the steps.
    const coin = seeded(this.random.bytes(8).toString('hex'));
    const [requests, applies] = this.random.pick<[string, (request: IncomingHttpHeaders) => boolean]>([
      ['all requests', () => true],
      ['all but GET', (request) => request[':method'] !== 'GET'],
      ['half the requests', () => coin.chance(50)],
    ]);
    this.trouble = { lieFor: (request) => (applies(request) ? lie : null) };
    return `${requests} get ${lie}`;
  }

  async wipe(): Promise<string> {
    await this.die();
    this.stores.push(scratch());
    await this.recover();
    return 'the store is wiped';
  }

  async recover(): Promise<string> {
    if (this.trouble === 'hung') this.process.child.kill('SIGCONT');
    if (this.trouble === 'dead') this.process = await this.serve(this.stores.at(-1), this.process.port);
    this.trouble = null;
    return 'the service is back';
  }

  /** It runs beside the next steps, from another home, and fails if the service does. */
  prune(): string {
    this.pruning ??= this.cli.run(['prune', '--server', this.url]).finally(() => (this.pruning = null));
    return 'prune';
  }
}
