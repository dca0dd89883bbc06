import { execFile } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { claimFolder } from '../../client/home/machine-folder';
import { BIN, createCli } from '../support/cli';
import { scratch } from '../support/scratch';
import { workbench } from '../support/workbench';

describe('a home that cannot be written', () => {
  const readOnly = () => {
    const folder = scratch();
    chmodSync(folder, 0o500);
    return createCli({ HOLDFAST_HOME: join(folder, 'home') });
  };

  it('does not stop backups to a service, which stay one history', async () => {
    const { folder, service } = await workbench({ a: '1' });
    const options = { obeyModes: true, env: { HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey } };
    const cli = readOnly();
    const [first, second] = [await cli.json(['backup', folder], options), await cli.json(['backup', folder], options)];
    expect(second.snapshot).toMatchObject({ source: 'work', parent: first.snapshot.id });
    expect(first.warnings).toContainEqual(expect.stringContaining('Set HOLDFAST_HOME'));
    await cli.json(['restore', 'work', '--to', join(scratch(), 'copy')], options);
  });

  it('is named as the reason why the embedded service cannot start', async () => {
    const { status, stderr } = await readOnly().run(['status'], { obeyModes: true });
    expect([status, stderr]).toEqual([1, expect.stringContaining('Set HOLDFAST_HOME')]);
  });
});

it('works in a deleted folder with absolute paths, and names the cause with relative ones', async () => {
  const { folder, service } = await workbench({ a: '1' });
  const env = {
    ...process.env,
    HOLDFAST_HOME: scratch(),
    HOLDFAST_SERVER: service.url,
    HOLDFAST_API_KEY: service.apiKey,
  };
  const inDeleted = (...args) =>
    promisify(execFile)('sh', ['-c', 'rmdir "$PWD" && exec "$@"', 'sh', BIN, ...args], { env, cwd: scratch() });
  expect((await inDeleted('backup', folder, '--exclude', 'b/c')).stdout).toContain('Saved work@');
  expect((await inDeleted('restore', 'work', '--to', join(scratch(), 'copy'))).stdout).toContain('1 file');
  await expect(inDeleted('backup', '.')).rejects.toThrow('The current folder has been deleted');
});

describe('a home on a network disk', () => {
  const [desk, laptop] = [
    { host: 'desk', system: 'a' },
    { host: 'laptop', system: 'b' },
  ];

  it('has a folder for each machine, which outlasts a new name and then a new system', () => {
    const home = scratch();
    const [first, second] = [claimFolder(home, desk), claimFolder(home, laptop)];
    expect([first, second === first]).toEqual(['main', false]);
    expect(claimFolder(home, { host: 'renamed', system: 'b' })).toBe(second);
    expect(claimFolder(home, { host: 'renamed', system: 'c' })).toBe(second);
    expect(claimFolder(home, desk)).toBe(first);
  });

  it('keeps its folder for a container that is rebuilt under a new name', () => {
    const home = scratch();
    expect(['4f2a', '9c1e'].map((host) => claimFolder(home, { host, system: null }))).toEqual(['main', 'main']);
  });
});
