import type { RequestHandler } from 'express';
import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { SECOND } from '../../core/base/units';
import { VERSION } from '../../core/base/version';
import { API_ROOT } from '../../core/protocol/wire';
import type { Store } from '../store/store';
import type { Readiness } from './readiness';

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND'];
const SECONDS = [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60];

/** What this process has done, for all vaults together. */
export class NodeMetrics {
  private readonly registry = new Registry();
  private readonly ready;
  private readonly durations;

  constructor(store: Store) {
    const registers = [this.registry];
    const gauge = (name: string, help: string, read: () => number) =>
      new Gauge({
        name,
        help,
        registers,
        collect() {
          this.set(read());
        },
      });
    gauge('process_resident_memory_bytes', 'Resident memory.', () => process.memoryUsage.rss());
    gauge('process_start_time_seconds', 'When the process started.', () => performance.timeOrigin / SECOND);
    new Counter({
      name: 'process_cpu_seconds_total',
      help: 'User and system time.',
      registers,
      collect() {
        const { user, system } = process.cpuUsage();
        this.reset();
        this.inc((user + system) / 1e6);
      },
    });
    const build = { version: VERSION, helper: store.helper.kind };
    new Gauge({ name: 'holdfast_info', help: 'What runs.', labelNames: Object.keys(build), registers }).set(build, 1);
    this.ready = new Gauge({ name: 'holdfast_ready', help: '1 if the part answers.', labelNames: ['part'], registers });
    this.durations = new Histogram({
      name: 'holdfast_request_duration_seconds',
      help: 'Requests, until the end of the reply.',
      labelNames: ['method', 'route', 'status'],
      buckets: SECONDS,
      registers,
    });
    const commits = new Counter({ name: 'holdfast_commits_total', help: 'Snapshots that were made.', registers });
    store.commitHooks.push({ after: () => commits.inc() });
  }

  /** Labels come from fixed sets, never from a request's own text. */
  readonly timeRequest: RequestHandler = (req, res, next) => {
    const area = req.url.startsWith(`${API_ROOT}/`) ? API_ROOT : req.url.startsWith('/webdav') ? '/webdav' : 'other';
    const stop = this.durations.startTimer({ method: METHODS.includes(req.method) ? req.method : 'other' });
    res.once('close', () => {
      const pattern = (req.route as { path?: unknown } | undefined)?.path;
      const route = area === API_ROOT && typeof pattern === 'string' ? area + pattern : area;
      stop({ route, status: res.headersSent ? res.statusCode : 499 });
    });
    next();
  };

  text(readiness: Readiness): Promise<string> {
    for (const [part, ready] of Object.entries(readiness)) this.ready.set({ part }, Number(ready));
    return this.registry.metrics();
  }
}
