import { expect, test } from 'vitest';
import { groupChanges } from '../../client/api/index';

/** Each step is the seconds since the one before, what it changed (`+` added, `-` deleted), and more fields. */
function history(...steps: [seconds: number, paths: string, fields?: object][]) {
  let [time, root] = [Date.parse('2026-03-14T09:00:00Z'), 0];
  return [[0, ''] as const, ...steps].map(([seconds, paths, fields], at) => {
    const changes = (paths.match(/\S+/g) ?? []).map((path) => ({
      path: path.replace(/^[+-]/, ''),
      kind: 'file',
      change: { '+': 'added', '-': 'deleted' }[path[0]] ?? 'modified',
    }));
    const stored = { id: `${at}`, parent: at ? `${at - 1}` : null, root: `${changes.length ? ++root : root}` };
    return {
      ...stored,
      time: new Date((time += 1000 * seconds)).toISOString(),
      cause: 'change',
      changes,
      changeCount: changes.length,
      totals: { bytes: at },
      ...fields,
    };
  });
}

/** Such as `saves 0-2 3-4`, oldest first. */
const rows = (snapshots) =>
  groupChanges(snapshots).map(({ kind, title, spans }) =>
    [kind, title, ...spans.map(({ before, after }) => `${before.id}-${after.id}`)].filter(Boolean).join(' '),
  );
const save = { cause: 'save' };
const begin = (id, kind = 'command', more = {}) => ({ mark: { id, edge: 'before', kind, title: id, ...more } });
const end = (id, kind = 'command', more = {}) => ({ mark: { id, edge: 'after', kind, ...more } });
const MANY = 'a b c d e f';

test('a run of saves to one file is one change, until another file or a pause', () => {
  const snapshots = history([1, '+a', save], [30, 'a', save], [30, 'b', save], [30, 'a', save], [600, 'a', save]);
  expect(rows(snapshots)).toEqual(['saves 0-2', 'saves 2-3', 'saves 3-4', 'saves 4-5']);
});

test('a build that follows each save is one row beside them', () => {
  const cycle = [
    [20, 'src/a', save],
    [1, 'out/a out/a.map'],
  ] as const;
  expect(rows(history(...cycle, ...cycle, ...cycle))).toEqual(['saves 0-1 2-3 4-5', 'outside 1-2 3-4 5-6']);
});

test('a write that takes edits back, or cuts a file short, is a change of its own', () => {
  const size = (bytes) => ({ totals: { bytes } });
  expect(rows(history([9, 'a'], [9, 'a'], [9, 'a', size(1)]))).toEqual(['outside 0-2', 'outside 2-3']);
  expect(rows(history([9, MANY], [1, MANY, size(0)]))).toEqual(['outside 0-1', 'outside 1-2']);
});

test('a long deletion or build is one change, and an edit just after it is another', () => {
  expect(rows(history([1, '-x/1', { midBurst: true }], [60, '-y/2', { midBurst: true }], [60, '-z']))).toEqual([
    'outside 0-3',
  ]);
  expect(rows(history([1, '-x/1'], [60, '-y'], [60, '-z', { loss: { before: '0' } }]))).toEqual(['outside 0-3']);
  expect(rows(history([1, '+out/1'], [2, '+out/2'], [2, '+out/3'], [1, 'src/a']))).toEqual([
    'outside 0-3',
    'outside 3-4',
  ]);
  expect(rows(history([1, MANY], [3, 'g h i j k'], [1, 'a b'], [1, 'c']))).toEqual([
    'outside 0-2',
    'outside 2-3',
    'outside 3-4',
  ]);
});

test("a command has what happened while it ran, but for the user's saves and rollbacks", () => {
  const snapshots = history(
    [1, 'x', begin('make')],
    [1, 'a'],
    [1, 'mine', save],
    [1, 'b'],
    [1, 'r', { cause: 'rollback' }],
    [1, 'c', end('make')],
  );
  expect(rows(snapshots)).toEqual(['outside 0-1', 'saves 2-3', 'rollback 4-5', 'command make 1-2 3-4 5-6']);
  const inEditor = history([1, '', begin('fix', 'turn', { withSaves: true })], [1, 'a', save], [1, 'b', end('fix')]);
  expect(rows(inEditor)).toEqual(['turn fix 1-3']);
});

test('commands may nest and overlap, and no step is in two', () => {
  const overlapping = history(
    [1, '', begin('A')],
    [1, 'a', begin('B')],
    [1, 'b'],
    [1, 'a', end('A')],
    [1, 'b', end('B')],
  );
  expect(rows(overlapping)).toEqual(['command A 1-2 3-4', 'command B 2-3 4-5']);
  const terminal = (title, since) => end(title, 'terminal', { title, since });
  const agent = history(
    [1, '', begin('fix', 'turn')],
    [1, 'a', terminal('sed', '1')],
    [1, 'b', end('fix')],
    [1, 'c', terminal('claude', '0')],
  );
  expect(rows(agent)).toEqual(['turn fix 1-3', 'terminal claude 0-1 3-4']);
});

test('an event that fires twice makes one turn, and the next prompt closes one that never ended', () => {
  const [prompt, stop] = [(title) => begin('s', 'turn', { title }), end('s', 'turn')];
  expect(rows(history([1, '', prompt('1')], [0, '', prompt('1')], [9, 'a', stop], [0, '', stop]))).toEqual([
    'turn 1 2-3',
  ]);
  expect(rows(history([1, '', prompt('1')], [9e4, 'a', prompt('2')], [9, 'b', stop]))).toEqual([
    'turn 1 1-2',
    'turn 2 2-3',
  ]);
  expect(rows(history([1, '', prompt('1')], [9, 'a'], [9e4, 'b']))).toEqual(['turn 1 1-2', 'outside 2-3']);
});

test("git's operations have its words, and its housekeeping has no row", () => {
  const reflog = (at, text) => ({ reflog: { at, text } });
  const snapshots = history(
    [1, '.git/index'],
    [9, 'a', { ...save, ...reflog(1, 'commit: One') }],
    [2, '.git/refs/heads/main', reflog(1, 'commit: One')],
    [9, MANY, reflog(2, 'checkout: moving from main to x')],
    [2, '.git/HEAD', reflog(2, 'checkout: moving from main to x')],
    [60, '-.git'],
  );
  expect(rows(snapshots)).toEqual([
    'saves 1-2',
    'git git commit: One 2-3',
    'git git checkout: moving from main to x 3-4',
    'outside 5-6',
  ]);
});

test('an undo that wrote nothing claims nothing', () => {
  expect(rows(history([1, '', { cause: 'safety', ...begin('u', 'undo') }], [1, 'a', save], [1, 'b']))).toEqual([
    'saves 1-2',
    'outside 2-3',
  ]);
});

test('after thinning, no title claims work that was not its own', () => {
  const snapshots = history(
    [1, 'old'],
    [1, '', begin('make')],
    [1, 'a'],
    [1, 'b', end('make')],
    [1, 'later'],
    [1, 'more'],
  );
  const without = (...ids) => rows(snapshots.filter(({ id }) => !ids.includes(Number(id))));
  expect(without(1, 3, 5)).toEqual(['thinned 0-2', 'command make 2-4', 'thinned 4-6']);
  expect(without(1, 2, 3, 5)).toEqual(['thinned 0-4', 'thinned 4-6']);
  expect(without(1, 3, 4, 5)).toEqual(['thinned 0-2', 'thinned 2-6']);
});

test('two machines in one history are each compared with their own last state', () => {
  const snapshots = history(
    [1, 'a'],
    [600, 'b', { host: 'other', machine: 'other', parent: '0' }],
    [600, 'c', { parent: '1' }],
  );
  expect(rows(snapshots)).toEqual(['outside 0-1', 'outside 0-2', 'outside 1-3']);
});
