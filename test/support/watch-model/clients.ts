import { createInterface } from 'node:readline';
import type { Snapshot } from '../../../client/api/index';
import { createCli } from '../cli';
import { API_KEY } from './unreliable-service';

export const SETTLE = 30;

/** A snapshot that a client has said is durable, and where. */
export interface Report {
  snapshot: Snapshot;
  place: 'home' | 'service';
}

type Process = ReturnType<ReturnType<typeof createCli>['start']>;

/** The processes of one user on one folder: up to two watchers, and a one-off backup. */
export class Clients {
  readonly reports: Report[] = [];
  /** Watchers that ended without being told to. */
  readonly crashes: string[] = [];
  /** The latest of what they have printed, for the message of a failure. */
  readonly output: string[] = [];
  onReport = () => {};
  private readonly cli: ReturnType<typeof createCli>;
  /** Oldest first. */
  private readonly watchers: Process[] = [];
  private oneOff: Process | null = null;

  constructor(
    bin: string,
    server: string,
    private readonly folder: string,
  ) {
    this.cli = createCli({ HOLDFAST_SERVER: server, HOLDFAST_API_KEY: API_KEY }, bin);
  }

  get home(): string {
    return this.cli.home;
  }

  get watching(): number {
    return this.watchers.length;
  }

  startWatcher(): string {
    const watcher = this.cli.start(['watch', this.folder, '--json', '--settle', String(SETTLE)]);
    this.watchers.push(watcher);
    createInterface(watcher.child.stdout).on('line', (line) => this.hear(watcher, line));
    void watcher.done.then(({ status, stderr }) => {
      if (!this.watchers.includes(watcher)) return;
      this.watchers.splice(this.watchers.indexOf(watcher), 1);
      this.crashes.push(`A watcher ended with status ${status}: ${stderr.slice(-2000)}`);
    });
    return 'a watcher starts';
  }

  async kill(which: 'oldest' | 'newest'): Promise<string> {
    await (which === 'oldest' ? this.watchers.shift() : this.watchers.pop())?.stop('SIGKILL');
    return `kill -9 of the ${which} watcher`;
  }

  /** It runs beside the next steps, and may fail as the service does. */
  backUp(): string {
    if (this.oneOff) return 'a backup still runs';
    this.oneOff = this.cli.start(['backup', this.folder, '--json']);
    void this.oneOff.done.then(() => (this.oneOff = null));
    return 'backup';
  }

  async killAll(): Promise<void> {
    await Promise.all([...this.watchers.splice(0), this.oneOff].map((process) => process?.stop('SIGKILL')));
  }

  private hear({ child }: Process, line: string): void {
    // A kill can cut the last line short.
    if (!line.endsWith('}') && child.killed) return;
    const event = JSON.parse(line);
    const { type, outcome, status, message, error = status?.error, snapshot = event.result?.snapshot } = event;
    const words = [type, outcome, snapshot?.id, status?.state, status?.spooledSnapshots, message, error?.message];
    this.output.push([new Date().toISOString(), child.pid, ...words.filter(Boolean)].join(' '));
    this.output.splice(0, this.output.length - 12);
    const place = type === 'kept' ? 'home' : outcome === 'saved' ? 'service' : null;
    if (!place) return;
    this.reports.push({ snapshot, place });
    this.onReport();
  }
}
