import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { MiB } from '../../core/base/limits';
import { BIN, createCli, until } from '../support/cli';
import { attach, ext4Image, filledImage, requireSameBytes, writeAt } from '../support/loop-devices';
import { scratch } from '../support/scratch';
import { everythingIn } from '../support/sealed';

const PASSPHRASE = 'typed on a terminal';
const home = join(scratch(), 'home');
let service;
beforeAll(async () => void (service = await createCli().serve()));

/** Runs the command on a real terminal, and types each answer once its question is there. */
async function onTerminal(args, answers) {
  const env = { ...process.env, ...service.env, HOLDFAST_HOME: home, HOLDFAST_PASSPHRASE: '', BIN };
  const child = spawn('script', ['-qec', `"$BIN" ${args}`, '/dev/null'], { env });
  onTestFinished(() => void child.kill());
  const closed = once(child, 'close');
  let shown = '';
  child.stdout.on('data', (data) => (shown += data));
  for (const [question, answer] of answers) {
    await until(() => expect(shown).toContain(question));
    child.stdin.write(`${answer}\r`);
  }
  const [status] = await closed;
  return { status, shown };
}

test('the prompts take a passphrase and never show it', async () => {
  const twice = (again) => [
    ['New passphrase:', PASSPHRASE],
    ['The same again:', again],
  ];
  const slip = await onTerminal('seal', twice('typed otherwise'));
  expect(slip).toMatchObject({ status: 2, shown: expect.stringMatching(/differ/) });
  const sealed = await onTerminal('seal', twice(PASSPHRASE));
  expect(sealed).toMatchObject({ status: 0, shown: expect.stringMatching(/HFRK(-[0-9A-F]{4}){17}/) });
  const opened = await onTerminal('status', [['Passphrase of the vault "default":', PASSPHRASE]]);
  expect(opened).toMatchObject({ status: 0, shown: expect.stringMatching(/default, sealed/) });
  expect(slip.shown + sealed.shown + opened.shown).not.toContain('typed');
});

test('a device goes into a sealed vault and comes back through the portable twin', async () => {
  const own = await createCli().serve();
  const cli = createCli({ ...own.env, HOLDFAST_PASSPHRASE: PASSPHRASE });
  await cli.json(['seal']);
  const card = attach(ext4Image(96, 'Kp6-card'));
  await cli.json(['backup', card.path]);
  writeAt(card.path, 90 * MiB, Buffer.alloc(4096, 7));
  expect((await cli.json(['backup', card.path])).stats.bytesSent).toBeLessThan(MiB);
  expect(everythingIn(own.store).includes('Kp6-card')).toBe(false);
  const target = attach(filledImage(96, 0xff));
  await cli.json(['restore', 'Kp6-card', '--to', target.path, '--overwrite'], { env: { HOLDFAST_HELPER: 'portable' } });
  requireSameBytes(card.path, target.path);
});
