import { setTimeout as sleep } from 'node:timers/promises';
import { connect, type Connection } from '../../../client/api/index';
import { SECOND } from '../../../core/base/units';
import { scratch } from '../scratch';
import { SOURCE } from './checkout';
import type { Clients, Report } from './clients';
import { stateOfSnapshot, type State } from './states';
import { API_KEY, type UnreliableService } from './unreliable-service';

const SILENCE = 3 * SECOND;

/** Says when the next step may come. It judges nothing: a state that it gives up on is still owed to the oracle. */
export class Pacer {
  /** Why the last reported snapshot could not be read, if it could not. */
  unreadable = '';
  private readonly connections = new Map<Report['place'], Connection>();
  private readonly otherHome = scratch();
  private reportsRead = 0;
  private lastRead: string | undefined;

  constructor(
    private readonly clients: Clients,
    private readonly service: UnreliableService,
  ) {}

  /** True as soon as a reported snapshot holds this state, and false if none does within `patience` milliseconds. */
  async untilKept(state: State, patience: number): Promise<boolean> {
    const done = new AbortController();
    const limit = sleep(patience, false, { signal: done.signal }).catch(() => false);
    return Promise.race([this.search(state, done.signal), limit]).finally(() => done.abort());
  }

  close(): void {
    for (const connection of this.connections.values()) connection.close();
    this.connections.clear();
  }

  private async search(state: State, givenUp: AbortSignal): Promise<boolean> {
    while (!givenUp.aborted) {
      const report = await this.nextReport(givenUp);
      if (report && report.snapshot.id !== this.lastRead && (await this.read(report)) === state) return true;
    }
    return false;
  }

  /** No watcher reports a snapshot that a one-off backup has made before it started, so after a silence it looks. */
  private async nextReport(givenUp: AbortSignal): Promise<Report | null> {
    const { clients } = this;
    if (this.reportsRead === clients.reports.length)
      await Promise.race([new Promise<void>((reported) => (clients.onReport = reported)), sleep(SILENCE)]);
    if (givenUp.aborted) return null;
    if (this.reportsRead < clients.reports.length) return clients.reports[this.reportsRead++];
    const snapshot = await this.connections
      .get('home')
      ?.latest(SOURCE)
      .catch(() => null);
    return snapshot ? { snapshot, place: 'home' } : null;
  }

  private async read({ snapshot, place }: Report): Promise<State | null> {
    if (place === 'service' && (this.keepsAtHome() || !this.service.answers)) return null;
    // The second try is on a new connection, since the store may have been wiped.
    for (let tries = 0; tries < 2; tries++) {
      try {
        if (!this.connections.has(place)) this.connections.set(place, await this.connect(place));
        const state = await stateOfSnapshot(this.connections.get(place), snapshot);
        [this.lastRead, this.unreadable] = [snapshot.id, ''];
        return state;
      } catch (error) {
        this.unreadable = `${snapshot.id} could not be read from the ${place}: ${error}`;
        this.close();
      }
    }
    return null;
  }

  /** A build that does not is followed on the service. */
  private keepsAtHome(): boolean {
    return this.clients.reports[0].place === 'home';
  }

  private connect(place: Report['place']): Promise<Connection> {
    const options = { apiKey: API_KEY, retryFor: 0 };
    return place === 'home'
      ? connect({ ...options, server: this.service.relayUrl, home: this.clients.home, allowOffline: true })
      : connect({ ...options, server: this.service.url, home: this.otherHome });
  }
}
