import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { findOccupant } from '../../client/backup/exclusions/occupants';
import { IgnoreRules } from '../../client/backup/ignore-rules';
import { joinPath, pathToText, textToPath } from '../../core/base/byte-path';
import { decodeListing, Listing } from '../../native/listing';
import { loadHelper } from '../../native/load';
import { scratch } from '../support/scratch';

const helper = await loadHelper();

function write(files) {
  const root = scratch();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

async function kept(root, options = {}, folder = '', outer = IgnoreRules.forSource(options)) {
  const absolute = joinPath(textToPath(root), folder);
  const [bytes] = await helper.listFolders([absolute]);
  const rules = await outer.enter(folder, absolute, outer.filesAmong(new Listing(bytes)), expect.fail);
  const judge = rules.judge(folder);
  const paths = [];
  for (const { name, kind } of decodeListing(bytes)) {
    if (judge(name, kind === 'folder')?.leftOut) continue;
    if (kind === 'folder') paths.push(...(await kept(root, options, joinPath(folder, name), rules)));
    else if (!name.endsWith('ignore')) paths.push(pathToText(joinPath(folder, name)));
  }
  return paths.sort();
}

it('leaves out what git leaves out', async () => {
  const folders = ['', 'a/', 'a/b/', 'a/b/a/', 'b/', 'b/[x] y/', 'b/[x] y/a/', 'à/'];
  const files = folders.flatMap((folder) =>
    ['x.log', 'y.txt', 'voilà', '#h', '!n', 'X.LOG', 's p'].map((name) => folder + name),
  );
  const root = write(Object.fromEntries(files.map((path) => [path, ''])));
  const gitDir = scratch();
  const env = {
    ...process.env,
    GIT_DIR: gitDir,
    GIT_WORK_TREE: root,
    GIT_CONFIG_GLOBAL: '/dev/null',
    XDG_CONFIG_HOME: gitDir,
  };
  execFileSync('git', ['init', '-q'], { env });
  const segment = fc.constantFrom(
    'a',
    'b',
    '*',
    '**',
    '*.log',
    'y.txt',
    '?.*',
    'voilà',
    'à',
    'voil?',
    '[a-b]',
    '[!a]',
    '\\#h',
    '\\!n',
    's p',
    '\\[x\\] y',
  );
  const pattern = fc
    .tuple(
      fc.constantFrom('', '', '!', '!', '#'),
      fc.constantFrom('', '', '/'),
      fc.array(segment, { minLength: 1, maxLength: 3 }),
      fc.constantFrom('', '', '/', ' '),
    )
    .map(([sign, anchor, segments, end]) => sign + anchor + segments.join('/') + end);
  const holders = ['', 'a/', 'b/[x] y/'];
  const agrees = fc.asyncProperty(
    fc.tuple(...holders.map(() => fc.array(pattern, { maxLength: 4 }))),
    async (lists) => {
      holders.forEach((folder, at) => writeFileSync(join(root, folder, '.gitignore'), lists[at].join('\n')));
      const listed = execFileSync('git', ['ls-files', '-z', '--others', '--exclude-standard'], {
        env,
        cwd: root,
      }).toString();
      const expected = listed.split('\0').filter((path) => path && !path.endsWith('ignore'));
      expect(await kept(root, { gitignore: true })).toEqual(expected.sort());
    },
  );
  await fc.assert(agrees, { seed: 7, numRuns: 150 });
});

it.each([
  ['a byte-order mark and CRLF', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
  ['UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16BE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
])('reads an ignore file saved with %s like a clean one', async (_, save) => {
  const root = write({
    '.holdfastignore': save('*.log\ncafé\n!keep.log\n'),
    'a.log': '',
    'keep.log': '',
    café: '',
    b: '',
  });
  expect(await kept(root)).toEqual(['b', 'keep.log']);
});

it('warns of an ignore file in a legacy code page', async () => {
  const root = write({ '.holdfastignore': Buffer.from('*.log\ncafé\n', 'latin1') });
  const warnings = [];
  await IgnoreRules.forSource({}).enter('', root, ['.holdfastignore'], (message) => warnings.push(message));
  expect(warnings).toEqual([expect.stringMatching(/^Line 2 of .* is not UTF-8/)]);
});

it('keeps what git ignores unless asked, lets ! bring a default back, and ranks --exclude highest', async () => {
  const files = { '.gitignore': '.env', '.env': '', 'node_modules/a': '', 'v/node_modules/b': '', 'x.tmp': '' };
  const root = write({ ...files, '.holdfastignore': '!v/node_modules\n!x.tmp' });
  expect(await kept(root)).toEqual(['.env', 'v/node_modules/b', 'x.tmp']);
  expect(await kept(root, { gitignore: true, exclude: ['*.tmp'] })).toEqual(['v/node_modules/b']);
});

it('takes a CACHEDIR.TAG only with its signature', async () => {
  const mark = async (folder) =>
    (await findOccupant(folder, new Listing((await helper.listFolders([folder]))[0]), false)).leftOut;
  const tagged = write({ 'CACHEDIR.TAG': 'Signature: 8a477f597d28d172789f06886806bc55\n' });
  expect(await mark(tagged)).toMatch(/CACHEDIR.TAG/);
  expect(await mark(write({ 'CACHEDIR.TAG': 'my notes' }))).toBeUndefined();
});
