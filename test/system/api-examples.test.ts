import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { MiB } from '../../core/base/limits';
import { createCli } from '../support/cli';
import { scratch } from '../support/scratch';
import { expectError, noise, uploadApi } from '../support/uploads';
import { writeFiles } from '../support/write-files';

const manual = readFileSync(join(__dirname, '../../docs/api.md'), 'utf8');
const blocks = (language) =>
  [...manual.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, text]) => text);

it('runs the examples of the manual as they are written', async () => {
  const cli = createCli();
  const service = await cli.serve({ args: ['--upload-max-size', '20MiB', '--upload-deny-extensions', 'exe,bat'] });
  const [notes, build] = ['Notes on the build.\n', noise(17 * MiB)];
  const cwd = writeFiles(scratch(), { 'notes.txt': notes, 'build.tar': build });
  const env = { PATH: process.env.PATH, ...service.env };
  await promisify(execFile)('bash', ['-euo', 'pipefail', '-c', blocks('sh').join('\n')], { cwd, env });

  const read = (name) => readFileSync(join(cwd, name));
  expect(read('fetched.tar').equals(build)).toBe(true);
  expect(read('start.txt').toString()).toBe(notes.slice(0, 10));
  expect(read('shared.txt').toString()).toBe(`${notes}One more line.\n`);
  expect(JSON.parse(read('openapi.json')).openapi).toBe('3.1.0');
  const api = uploadApi(service);
  expect((await api.get('/entries/builds/inbox')).entries.map(({ name }) => name)).toEqual(['report.txt']);
  expectError(await api.put('builds/run.bat', 'x'), 415, 'unsupported_type');
  expectError(await api.call('POST', '/uploads', { source: 'builds', path: 'x', size: 21 * MiB }), 413, 'too_large');

  const restored = join(cwd, 'restored');
  await cli.json(['restore', 'builds', '--to', restored], { env: service.env });
  expect(read('restored/v1/build.tar').equals(build)).toBe(true);

  await api.ok(api.call('DELETE', '/files/builds/inbox/report.txt'));
  const links = [];
  for (const line of blocks('console').join('').trim().split('\n')) {
    links.push(await cli.json(line.split(' ').slice(1), { env: service.env }));
  }
  expect(links.map(({ kind }) => kind)).toEqual(['file', 'folder', 'upload']);
  expect(await (await fetch(links[1].url)).text()).toMatch(/^PK.*longer\.txt/s);
});
