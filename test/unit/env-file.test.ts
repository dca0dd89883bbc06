import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadEnvFile } from '../../cli/flags/env-file';
import { scratch } from '../support/scratch';

const TEXT =
  '# HOLDFAST_HOME=/old\nexport HOLDFAST_SERVER = http://nas:8420 # home\nHOLDFAST_PASSPHRASE="café #1"\nOTHER=1\n';

function load(content, env = {}) {
  const file = join(scratch(), 'env');
  writeFileSync(file, content);
  loadEnvFile(file, env);
  return env;
}

test.for([
  ['UTF-8', TEXT],
  ['a BOM and CRLF', `\ufeff${TEXT.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
])('reads %s', ([, content]) => {
  expect(load(content)).toEqual({ HOLDFAST_SERVER: 'http://nas:8420', HOLDFAST_PASSPHRASE: 'café #1' });
});

test('the environment outranks the file', () => {
  expect(load(TEXT, { HOLDFAST_SERVER: 'set' })).toMatchObject({ HOLDFAST_SERVER: 'set' });
});

test.for([
  ['HOLDFAST_SERVER http://nas', /Line 1 .* HOLDFAST_SERVER=value/],
  ['\nset HOLDFAST_SERVER=http://nas', /Line 2 .* HOLDFAST_SERVER=value/],
  ['HOLDFAST_API_KEY=abc#def', /in quotes/],
  [Buffer.from(TEXT, 'latin1'), /Line 3 .* not UTF-8/],
  ['OTHER=1', /sets no HOLDFAST_/],
])('refuses what would be misread: %#', ([content, message]) => expect(() => load(content)).toThrow(message));
