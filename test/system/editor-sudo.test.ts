import { chmodSync, existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { until } from '../support/cli';
import { attach, ext4Image } from '../support/loop-devices';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

let code: VSCode;
let window: VSCodeWindow;

beforeAll(async () => void (code = await startVSCode({ asUser: true })), 400_000);
afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

test('a device that may not be read is named, and backed up under sudo in a terminal', async ({ onTestFinished }) => {
  const card = attach(ext4Image(16, 'LOCKED'));
  const { mode } = statSync(card.path);
  onTestFinished(() => chmodSync(card.path, mode));
  chmodSync(card.path, 0);
  // The real sudo cannot work in a user namespace. device-sudo.test.ts runs the same command under it.
  const sudo = `#!/bin/sh\necho "$@" >~/sudo-arguments; chmod 400 ${card.path}; shift; exec "$@"\n`;
  writeFiles(code.root, { 'bin/sudo': sudo, '.profile': 'PATH=~/bin:$PATH', 'project/a': '' });
  chmodSync(join(code.root, 'bin/sudo'), 0o755);
  const service = await code.serve();
  window = await code.open(join(code.root, 'project'));
  await window.beginConnecting(service);
  await window.pick('Seal the vault', 'Leave It Plain');
  await window.notification(`Connected to ${service.url}`).waitFor();

  await window.command('Holdfast: Back Up Device…');
  await window.pick('Back Up Device', `${card.path} ·`);
  await window.respond(new RegExp(`${card.path}.*permission denied`), 'Run with sudo in a Terminal');
  await until(async () => {
    const snapshots = JSON.parse(await code.holdfast(['snapshots', '--json'], service.env).done);
    expect(snapshots).toMatchObject([{ kind: 'device', path: card.path }]);
  });
  const given = readFileSync(join(code.root, 'sudo-arguments'), 'utf8');
  expect(given).not.toContain(service.apiKey);
  await until(() => expect(existsSync(/--env-file=(\S+)/.exec(given)![1]!)).toBe(false));
}, 300_000);
