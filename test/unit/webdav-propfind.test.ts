import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hasCode } from '../../core/base/errors';
import { blankEntry } from '../../core/format/entry';
import { multistatus } from '../../service/webdav/multistatus';
import { decodePropfind } from '../../service/webdav/propfind-request';
import { parseMultistatus } from '../support/webdav';

const BODY =
  '<?xml version="1.0"?>\r\n<D:propfind xmlns:D="DAV:"><!-- c --><D:prop><D:getetag/>' +
  '<é xmlns="urn:a&amp;b"><![CDATA[x]]></é></D:prop></D:propfind>';
const inProp = (inner) => `<propfind xmlns="DAV:"><prop>${inner}</prop></propfind>`;

test('a body reads alike in UTF-8 and UTF-16, with or without a mark', () => {
  const names = [
    { namespace: 'DAV:', name: 'getetag' },
    { namespace: 'urn:a&b', name: 'é' },
  ];
  for (const text of [BODY, `\ufeff${BODY}`]) {
    for (const bytes of [Buffer.from(text), Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()]) {
      expect(decodePropfind(bytes)).toEqual({ mode: 'prop', names });
    }
  }
  expect(decodePropfind(Buffer.alloc(0)).mode).toBe('allprop');
});

test.each([
  '<!DOCTYPE a [<!ENTITY b "c">]><propfind xmlns="DAV:"><allprop/></propfind>',
  '<propfind><allprop/></propfind>',
  '<propfind xmlns="DAV:"><allprop/><propname/></propfind>',
  '<propfind xmlns="DAV:"><allprop/></propfind><propfind xmlns="DAV:"/>',
  inProp('<unbound:a/>'),
  inProp('<constructor:a/>'),
  inProp('<a xmlns="\x01"/>'),
  inProp('<a>'.repeat(50) + '</a>'.repeat(50)),
  inProp(Array.from({ length: 200 }, (_, n) => `<a${n}/>`).join('')),
])('malformed body %#', (body) => {
  expect(() => decodePropfind(Buffer.from(body))).toThrow(expect.objectContaining({ code: 'malformed' }));
});

test('a body that is cut anywhere is malformed', () => {
  const bytes = Buffer.from(BODY);
  for (let length = 1; length < bytes.length; length++) {
    expect(() => decodePropfind(bytes.subarray(0, length))).toThrow(expect.objectContaining({ code: 'malformed' }));
  }
});

test('an altered body is malformed, or gets a reply that is XML', async () => {
  const piece = fc.oneof(fc.uint8Array({ maxLength: 2 }), fc.constantFrom(...'<>&:"/=', '&#0;', '__proto__', ' xmlns'));
  const edits = fc.array(fc.tuple(fc.nat(BODY.length), fc.nat(3), piece), { minLength: 1, maxLength: 3 });
  const entry = blankEntry('a', 'file', { mode: 0, mtimeSec: 0, mtimeNsec: 0 });
  const seen = new Set();
  const property = fc.asyncProperty(edits, async (changes) => {
    let bytes = Buffer.from(BODY);
    let asked;
    for (const [at, cut, put] of changes) {
      bytes = Buffer.concat([bytes.subarray(0, at), Buffer.from(put), bytes.subarray(at + cut)]);
    }
    try {
      asked = decodePropfind(bytes);
    } catch (error) {
      seen.add('refused');
      return hasCode(error, 'malformed');
    }
    seen.add('answered');
    const { value } = await multistatus('/a', entry, [], asked).next();
    return '/a' in parseMultistatus(value);
  });
  await fc.assert(property, { seed: 4918, numRuns: 3000 });
  expect(seen.size).toBe(2);
});
