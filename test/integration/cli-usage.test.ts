import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { createCli } from '../support/cli';
import { scratch } from '../support/scratch';

const cli = createCli();
let service;
beforeAll(async () => void (service = await cli.serve()));

test.for([
  [[], /Usage: holdfast/],
  [['bakup'], /unknown command 'bakup'.*Did you mean backup/],
  [['backup', '.', '--fast'], /unknown option '--fast'.*holdfast backup --help/],
  [['backup'], /Name one path/],
  [['backup', ''], /path is empty/],
  [['backup', '.', '--concurrency', '0'], /--concurrency.*from 1 to 64/],
  [['backup', '.', '--limit-upload', 'fast'], /--limit-upload must be a size/],
  [['backup', '.', '--name', 'a:b'], /"a:b" cannot name a source/],
  [['restore', 'app'], /--to/],
  [['status', '--server', ''], /--server.*must not be empty/],
  [['status', '--env-file', 'no-such-file'], /env file no-such-file does not exist/],
  [['serve', '--addr', 'localhost:99999'], /HOST:PORT/],
  [['serve', '--tls-cert', 'cert.pem'], /go together/],
])('%j is wrong usage', async ([args, message]) => {
  expect(await cli.run(args, { cwd: scratch() })).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

test('help is no error', async () => {
  expect(await cli.run(['--help'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('restore'),
    stderr: '',
  });
});

test('a wrong key is named as the cause, and not repeated', async () => {
  const result = await cli.run(['status', '--api-key', 'the-wrong-one', '--json'], service);
  expect(result).toMatchObject({ status: 1, stderr: expect.stringMatching(/key/) });
  expect(result.json.error.code).toBe('unauthorized');
  expect(result.stdout + result.stderr).not.toContain('the-wrong-one');
});

test('an env file names the service', async () => {
  const file = join(scratch(), 'service.env');
  writeFileSync(file, `\ufeffHOLDFAST_SERVER=${service.url}\r\nHOLDFAST_API_KEY=${service.apiKey}\r\n`, 'utf16le');
  expect(await cli.json(['status', '--env-file', file])).toMatchObject({
    url: service.url,
    embedded: false,
    keyFile: null,
  });
});

test('a second service is refused the port and the store of the first', async () => {
  const [port, store] = await Promise.all([
    cli.run(['serve', '--addr', `127.0.0.1:${service.port}`, '--store', scratch()]),
    cli.run(['serve', '--addr', '127.0.0.1:0', '--store', service.store]),
  ]);
  expect(port).toMatchObject({ status: 1, stderr: expect.stringContaining(String(service.port)) });
  expect(store).toMatchObject({ status: 1, stderr: expect.stringContaining(service.store) });
});

test('Ctrl+C ends the service cleanly, and a client then says where it looked', async () => {
  expect((await service.stop('SIGINT')).status).toBe(0);
  const result = await cli.run(['snapshots', '--json'], service);
  expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining('Trying again') });
  expect(result.json.error).toMatchObject({ code: 'unreachable', message: expect.stringContaining(service.url) });
});

test.each([
  ['backup', '--source', 'a', '--source', 'b'],
  ['forget', 'app', '--keep-last', '1', '--keep-last=2'],
  ['keys', 'create', '--role', 'read', '--role', 'admin'],
])('refuses a flag that takes one value and is given two: %s', async (...args) => {
  const { status, stderr } = await createCli().run(args);
  expect([status, stderr]).toEqual([2, expect.stringContaining('is given twice')]);
});
