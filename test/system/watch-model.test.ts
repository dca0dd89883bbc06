/**
 * Real watchers on a git checkout, with a service that hangs, dies, lies and is wiped. Each state that stood still must
 * be a snapshot that restores exactly, from the service alone. A seed fixes the steps, though not their timing.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { it } from 'vitest';
import { MINUTE, SECOND } from '../../core/base/units';
import { BIN } from '../support/cli';
import { seeded } from '../support/seeded';
import { Checkout } from '../support/watch-model/checkout';
import { Clients, SETTLE } from '../support/watch-model/clients';
import { Oracle, type Owed } from '../support/watch-model/oracle';
import { Pacer } from '../support/watch-model/pacer';
import { stateOfFolder } from '../support/watch-model/states';
import { UnreliableService } from '../support/watch-model/unreliable-service';

const BUILD = process.env.HOLDFAST_JS ?? BIN;
/** They run side by side, and each makes `STEPS` steps. */
const SEEDS = (process.env.HOLDFAST_SEEDS ?? '1,2,3').split(',');
const STEPS = Number(process.env.HOLDFAST_STEPS ?? 100);
/** How long a state stands still if no snapshot of it is reported. */
const PATIENCE = Number(process.env.HOLDFAST_PATIENCE ?? 20) * SECOND;
/** A run that has spent this long on such states fails there, and not hours later. */
const MOST_WAITED = 3 * MINUTE;

class Model {
  private readonly random;
  private readonly checkout: Checkout;
  private readonly service: UnreliableService;
  private clients: Clients;
  private pacer: Pacer;
  private readonly stories: string[] = [];
  readonly owed: Owed[] = [];
  waitedOut = 0;

  constructor(private readonly seed: string) {
    this.random = seeded(`${seed}/steps`);
    this.checkout = new Checkout(seeded(`${seed}/edits`));
    this.service = new UnreliableService(BUILD, seeded(`${seed}/service`));
  }

  async start(): Promise<void> {
    await Promise.all([this.checkout.create(), this.service.start()]);
    this.clients = new Clients(BUILD, this.service.relayUrl, this.checkout.root);
    this.pacer = new Pacer(this.clients, this.service);
    await this.standStill(0, [this.clients.startWatcher()]);
  }

  async step(number: number): Promise<void> {
    const { random, checkout, clients } = this;
    const done = [await this.disturb(), await checkout.edit()];
    // Further edits and kills come at about the time when the watcher acts on the first edit.
    const aMoment = () => sleep(random.below(2 * SETTLE));
    while (random.chance(20)) done.push(await aMoment().then(() => checkout.edit()));
    if (random.chance(4)) done.push(await aMoment().then(() => clients.kill('oldest')), checkout.addFile());
    if (clients.watching === 0) done.push(clients.startWatcher());
    await this.standStill(number, done);
  }

  /** The watchers get a healthy service and time to deliver. They are gone before anything is restored. */
  async finish(number: number) {
    const { service, clients } = this;
    await this.standStill(number, [await service.recover(), this.checkout.addFile()]);
    this.pacer.close();
    const wiped = await Promise.all(service.stores.slice(0, -1).map((store) => service.serve(store)));
    const oracle = await Oracle.open([...wiped.map(({ url }) => url), service.url]);
    const undelivered = () => oracle.lacking(clients.reports.map(({ snapshot }) => snapshot.id));
    await untilDelivered(oracle, undelivered);
    await clients.killAll();
    const { snapshots, lost, broken } = await oracle.judge(this.owed);
    const unknown = (await undelivered()).map((id) => `${id} was reported, and is on no service.`);
    if (unknown.length > 0) unknown.unshift(['The last output was:', ...clients.output].join('\n  '));
    return { snapshots, lost, faults: [...clients.crashes, ...broken, ...unknown] };
  }

  private async disturb(): Promise<string | null> {
    const { random, service, clients } = this;
    if (!service.healthy && random.chance(15)) return service.recover();
    const ifHealthy = (trouble: () => string | Promise<string>) => () => (service.healthy ? trouble() : null);
    return random.weighted<() => string | null | Promise<string>>([
      [160, () => null],
      [4, ifHealthy(() => service.hang())],
      [4, ifHealthy(() => service.die())],
      [14, ifHealthy(() => service.lie())],
      [2, () => service.wipe()],
      [6, () => service.prune()],
      [4, () => clients.backUp()],
      [6, () => (clients.watching < 2 ? clients.startWatcher() : clients.kill('newest'))],
    ])();
  }

  private async standStill(number: number, done: (string | null)[]): Promise<void> {
    this.stories.push(`step ${number} at ${new Date().toISOString()}: ${done.filter(Boolean).join('; ')}`);
    const state = stateOfFolder(this.checkout.root);
    if (state === this.owed.at(-1)?.state) return;
    const story = [`Seed ${this.seed} lost the state of step ${number}.`, ...this.stories.slice(-6)];
    if (!(await this.pacer.untilKept(state, PATIENCE))) {
      this.waitedOut++;
      story.push('No snapshot of it was seen. The last output was:', ...this.clients.output, this.pacer.unreadable);
    }
    this.owed.push({ state, left: Date.now(), story: story.join('\n  ') });
  }
}

/**
 * Gives up when nothing has arrived for longer than any back-off should last. After a wipe the old history is sent first,
 * and that is progress too, though no reported snapshot is new to the oracle.
 */
async function untilDelivered(oracle: Oracle, undelivered: () => Promise<string[]>): Promise<void> {
  for (let [most, since] = [0, performance.now()]; performance.now() - since < 2 * MINUTE; await sleep(SECOND)) {
    if ((await undelivered()).length === 0) return;
    const held = await oracle.count();
    if (held > most) [most, since] = [held, performance.now()];
  }
}

it.concurrent.for(SEEDS)(
  'keeps every state that stood still, with seed %s',
  { timeout: 10 * MINUTE + STEPS * 3 * SECOND },
  async (seed, { expect }) => {
    const model = new Model(seed);
    await model.start();
    let steps = 0;
    while (steps < STEPS && model.waitedOut * PATIENCE < MOST_WAITED) await model.step(++steps);
    const { snapshots, lost, faults } = await model.finish(steps + 1);
    console.log(
      `Seed ${seed}: ${steps} steps, ${model.owed.length} states checked, ${lost.length} lost, ` +
        `${model.waitedOut} waited out, ${snapshots} snapshots restored.`,
    );
    expect([...lost.slice(0, 5), ...faults.slice(0, 5)].join('\n\n')).toBe('');
    expect(steps, 'So many states were not reported that the run was cut short').toBe(STEPS);
  },
);
