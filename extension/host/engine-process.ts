import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { createBirpc, type BirpcReturn } from 'birpc';
import * as vscode from 'vscode';
import { backOffDelay } from '../../core/base/back-off';
import { HoldfastError, messageOf, type ErrorBody } from '../../core/base/errors';
import { MINUTE, SECOND } from '../../core/base/units';
import type { EngineMethods } from '../engine/methods/methods';
import type { EngineEvents, EngineSettings, LiveState, Page } from '../protocol/messages';
import { requireTrust } from './failure';

type Remote = {
  [Name in keyof EngineMethods]: (
    ...args: Parameters<EngineMethods[Name]>
  ) => Promise<Awaited<ReturnType<EngineMethods[Name]>>>;
};

interface Running {
  child: ChildProcess;
  rpc: BirpcReturn<EngineMethods, EngineEvents>;
  /** Calls wait for this, so that none runs under settings that are out of date. */
  configured: Promise<void>;
}

const IDLE: LiveState = {
  service: null,
  watched: [],
  waiting: { snapshots: 0, bytes: 0, since: null },
  waitingCounted: false,
  transfers: [],
  damagedObjects: 0,
  passphraseChanged: false,
};
/** VS Code gives an extension five seconds to deactivate. */
const EXIT_WAIT = 4 * SECOND;
const RESTART = { first: 400, longest: MINUTE };

/** The engine's process. The first call starts it, and it is started again if it dies. */
export class EngineProcess implements vscode.Disposable {
  live = IDLE;
  /** Why nothing can be watched: the settings cannot be read, or the process keeps dying. */
  failure: ErrorBody | null = null;
  private running: Running | null = null;
  private deaths: number[] = [];
  private restart: NodeJS.Timeout | undefined;
  private readonly events = {
    live: new vscode.EventEmitter<void>(),
    changed: new vscode.EventEmitter<void>(),
    warning: new vscode.EventEmitter<string>(),
  };
  readonly onLive = this.events.live.event;
  readonly onChanged = this.events.changed.event;
  readonly onWarning = this.events.warning.event;

  readonly call = new Proxy({} as Remote, {
    get:
      (_, name: keyof EngineMethods) =>
      async (...args: unknown[]) => {
        const { rpc, configured } = this.running ?? this.start();
        await configured;
        return rpc.$callRaw({ method: name, args }).catch(rethrow);
      },
  });

  constructor(
    private readonly file: string,
    private readonly log: vscode.LogOutputChannel,
    private readonly readSettings: () => Promise<EngineSettings>,
  ) {}

  get started(): boolean {
    return this.running !== null;
  }

  /** Those that are kept on this machine, and have not reached the service. */
  get waitingSnapshots(): number {
    return this.live.waiting.snapshots;
  }

  /** The page after this one, which must have a `next`. */
  nextPage<T>(page: Page<T>): Promise<Page<T>> {
    return this.call.nextPage(page.next!) as Promise<Page<T>>;
  }

  /** Hands the engine the settings as they are now, starting it if need be. */
  configure(): Promise<void> {
    if (!this.running) return this.start().configured;
    return this.sendSettings(this.running);
  }

  /** Lets the engine make a snapshot of what still waits. It ends by itself, even if the host goes first. */
  async stop(): Promise<void> {
    clearTimeout(this.restart);
    const child = this.running?.child;
    this.running = null;
    if (!child?.connected) return;
    child.disconnect();
    await Promise.race([once(child, 'exit'), sleep(EXIT_WAIT, null, { ref: false })]);
  }

  dispose(): void {
    for (const emitter of Object.values(this.events)) emitter.dispose();
  }

  private start(): Running {
    requireTrust();
    clearTimeout(this.restart);
    const child = fork(this.file, {
      cwd: tmpdir(),
      execArgv: [],
      // Windows would otherwise end it together with the host, before its last snapshot.
      detached: process.platform === 'win32',
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    child.stderr?.setEncoding('utf8').on('data', (text: string) => this.running && this.log.error(text.trimEnd()));
    child.on('error', (error) => this.died(child, error.message));
    child.on('exit', (status, signal) => this.died(child, signal ?? `status ${status}`));
    const events: EngineEvents = {
      live: (live) => this.running?.child === child && this.setLive(live),
      changed: () => this.events.changed.fire(),
      warning: (message) => this.events.warning.fire(message),
      log: (level, message) => this.running && this.log[level](message),
    };
    const rpc = createBirpc<EngineMethods, EngineEvents>(events, {
      // A message to a process that has just died is dealt with by its exit.
      post: (message: object) => child.send(message, () => {}),
      on: (listener) => void child.on('message', listener),
      timeout: -1,
    });
    this.log.info(`The engine has started as process ${child.pid}.`);
    this.running = { child, rpc, configured: Promise.resolve() };
    void this.sendSettings(this.running);
    return this.running;
  }

  private sendSettings(running: Running): Promise<void> {
    const send = async () => running.rpc.configure(await this.readSettings()).catch(rethrow);
    running.configured = running.configured.then(send, send);
    running.configured.then(
      () => this.setFailure(null),
      (error: unknown) => this.setFailure({ code: 'usage', message: messageOf(error) }),
    );
    return running.configured;
  }

  private died(child: ChildProcess, how: string): void {
    if (this.running?.child !== child) return;
    const error = new HoldfastError('internal', `Holdfast's engine stopped (${how}). It is being started again.`);
    this.log.error(error.message);
    this.running.rpc.$close(error);
    this.running = null;
    this.deaths = [...this.deaths.filter((at) => at > Date.now() - 5 * MINUTE), Date.now()];
    if (this.deaths.length > 2) this.failure = error.toJSON();
    this.setLive(IDLE);
    this.restart = setTimeout(() => this.start(), backOffDelay(RESTART, this.deaths.length));
  }

  private setFailure(failure: ErrorBody | null): void {
    if (!this.running) return;
    this.failure = failure;
    this.events.live.fire();
  }

  private setLive(live: LiveState): void {
    this.live = live;
    this.events.live.fire();
  }
}

function rethrow(failure: Error | ErrorBody): never {
  if (failure instanceof Error) throw failure;
  const { code, message, ...details } = failure;
  throw new HoldfastError(code, message, details);
}
