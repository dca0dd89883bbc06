import { expect, test } from 'vitest';
import { mergeText } from '../../client/changes/merge-text';

const [OURS, BASE, THEIRS, MERGED] = ['é!\n2\n3\n4', 'é\n2\n3\n4', 'é\n2\n3\nfour', 'é!\n2\n3\nfour'];
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
const FORMS = {
  plain: (text) => Buffer.from(text),
  crlf: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  bom: (text) => Buffer.from(`\ufeff${text}`),
  utf16,
  'utf16, big end first': (text) => utf16(text).swap16(),
};

test.for(Object.entries(FORMS))('merges files saved as %s, also if only one side made them so', ([, form]) => {
  const { plain } = FORMS;
  expect(mergeText(form(OURS), form(BASE), form(THEIRS))).toEqual({ outcome: 'clean', bytes: form(MERGED) });
  expect(mergeText(form(OURS), plain(BASE), plain(THEIRS))).toEqual({ outcome: 'clean', bytes: form(MERGED) });
  expect(mergeText(form(OURS), form(BASE), plain(THEIRS))).toEqual({ outcome: 'clean', bytes: plain(MERGED) });
});

test('keeps a code page and mixed line ends byte for byte', () => {
  const form = (text) => Buffer.from(text.replace('2\n', '2\r\n'), 'latin1');
  expect(mergeText(form(OURS), form(BASE), form(THEIRS))).toEqual({ outcome: 'clean', bytes: form(MERGED) });
});

test('marks lines that conflict, and refuses what is not text', () => {
  const merge = (...texts) => mergeText(...texts.map((text) => Buffer.from(text)));
  expect(merge('1\nmine', '1\n2', '1\nold')).toMatchObject({
    outcome: 'conflict',
    text: '1\n<<<<<<< now\nmine\n=======\nold\n>>>>>>> before the change\n',
  });
  expect(merge('a\n\0\nb', 'a\n\0\nc', 'x\n\0\nc')).toEqual({ outcome: 'binary' });
});
