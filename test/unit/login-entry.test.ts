import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { addLoginEntry, findLoginEntry, mendLoginEntry, removeLoginEntry } from '../../client/api/index';
import { taskDefinition, WINDOWS_TASK } from '../../client/protect/login-entry-kinds';
import { scratch } from '../support/scratch';

let home: string;

beforeEach(() => {
  const user = scratch();
  home = join(user, 'R&D <"100%">');
  vi.stubEnv('HOME', user);
  vi.stubEnv('XDG_CONFIG_HOME', join(user, 'config'));
  vi.stubEnv('HOLDFAST_API_KEY', 'never-in-an-entry');
});
afterEach(() => void vi.unstubAllEnvs());

const python = (code: string, input: string | Buffer) =>
  execFileSync('python3', ['-c', code], { input, encoding: 'utf8' });

test("a launchd agent is a property list that gives back the home's name", async () => {
  const { file, command } = await addLoginEntry(home, 'darwin');
  expect(file).toContain(join(process.env.HOME, 'Library/LaunchAgents'));
  const read = 'import json, plistlib, sys; print(json.dumps(plistlib.loads(sys.stdin.buffer.read())))';
  const agent = JSON.parse(python(read, readFileSync(file)));
  expect(agent).toMatchObject({
    ProgramArguments: command,
    RunAtLoad: true,
    EnvironmentVariables: { HOLDFAST_HOME: home },
  });
  expect(readFileSync(file, 'utf8')).not.toContain('never-in-an-entry');
  await removeLoginEntry(home, 'darwin');
  expect([existsSync(file), await findLoginEntry(home, 'darwin')]).toEqual([false, null]);
});

test('a Windows task is XML that names its script, which keeps a percent sign', () => {
  const read =
    "import sys, xml.dom.minidom as x; print(x.parse(sys.stdin.buffer).getElementsByTagName('WorkingDirectory')[0].firstChild.data)";
  expect(python(read, Buffer.from(`\ufeff${taskDefinition(join(home, 'a.cmd'))}`, 'utf16le')).trim()).toBe(home);
  const script = WINDOWS_TASK.text({
    name: 'a',
    command: ['C:\\R&D\\node.exe', '100%'],
    environment: { A: '5% & more' },
  });
  expect(script.split('\r\n').slice(2)).toEqual(['set "A=5%% & more"', '"C:\\R&D\\node.exe" "100%%"', '']);
});

test('an entry whose program has gone is named, and mended', async () => {
  const { file, command } = await addLoginEntry(home, 'linux');
  const note = join(home, 'login-entry.json');
  for (const path of [file, note])
    writeFileSync(path, readFileSync(path, 'utf8').replace(command[2], '/gone/holdfast.js'));
  expect((await findLoginEntry(home, 'linux')).trouble).toContain('/gone/holdfast.js is gone');
  await mendLoginEntry(home, 'linux');
  expect(readFileSync(file, 'utf8')).toContain(command[2]);
});
