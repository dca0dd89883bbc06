import { expect, it } from 'vitest';
import { foldName, isAllowed, STRICTEST } from '../../client/restore/name-rules';
import { chooseNames } from '../../client/restore/target-names';
import { textToPath } from '../../core/base/byte-path';
import { builtHelpers } from '../support/built-helpers';

const choose = (wanted, present = []) => chooseNames(builtHelpers[0], STRICTEST, wanted, present);

it('gives every awkward name an allowed and distinct one, the same on a second run', () => {
  const names = ['FILE', 'file', 'a:b', 'a?b', 'a_b', '..\\up', 'NUL', 'com1.txt', 'dot.', 'space ', 'new\nline']
    .concat(['caf\u00e9', 'cafe\u0301', '\u4e00'.repeat(100)].map(textToPath))
    .concat('\xfe', '\xff');
  const chosen = choose(names);
  const onDisk = names.map((name) => chosen.get(name) ?? name);
  expect(names.filter((name) => !chosen.has(name))).toEqual(['FILE', 'a_b', textToPath('caf\u00e9')]);
  expect(onDisk.filter((name) => !isAllowed(name, STRICTEST))).toEqual([]);
  expect(new Set(onDisk.map((name) => foldName(name, STRICTEST))).size).toBe(names.length);
  expect(chosen.get('com1.txt')).toMatch(/^com1_~[0-9a-f]{6}\.txt$/);
  expect(choose(names, onDisk)).toEqual(chosen);
});

it('leaves a name to the entry that has it on disk, and follows the spelling on disk', () => {
  expect([...choose(['FILE', 'file'], ['file']).keys()]).toEqual(['FILE']);
  expect([...choose(['readme'], ['README'])]).toEqual([['readme', 'README']]);
});

it('avoids a substitute that another entry is called', () => {
  const substitute = choose(['a:']).get('a:');
  const chosen = choose(['a:', substitute]);
  expect([...chosen.keys()]).toEqual(['a:']);
  expect(chosen.get('a:')).not.toBe(substitute);
});
