import type { Random } from '../support/seeded';

/** Numbers at the edges of LEB128 and of `u32`, the marks of XML and JSON, and digits. */
const TOKENS = [
  ...['00', '7f', '8000', '8001', 'ffff03', 'ffffffff', 'ffffff7f', 'ffffffff0f', 'ffffffffffffff0f', 'fffe'].map(
    (hex) => Buffer.from(hex, 'hex'),
  ),
  ...[
    '<a>',
    '</a>',
    '<![CDATA[',
    '<!--',
    '<!DOCTYPE a [',
    '&#x0;',
    '&amp;',
    ' xmlns:a="b"',
    '%',
    '[',
    '{},',
    ',-1',
    '999',
    '9'.repeat(20),
  ].map((text) => Buffer.from(text)),
];

/** One to three edits. Now and then a piece is repeated up to `longest`, which shows what costs more than its length. */
export function mutate(random: Random, input: Buffer, longest: number): Buffer {
  let bytes = input;
  for (let edits = 1 + random.below(3); edits > 0; edits--) {
    const at = random.below(bytes.length + 1);
    const piece = bytes.subarray(at, at + 1 + random.below(48));
    const token = random.pick(TOKENS)!;
    const repeated = (unit: Buffer) => (unit.length > 0 ? Buffer.alloc(longest - (longest % unit.length), unit) : unit);
    const [put, dropped] = random.weighted<() => [Buffer, number]>([
      [60, () => [Buffer.of((bytes[at] ?? 0) ^ (1 << random.below(8))), 1]],
      [30, () => [token, 1]],
      [30, () => [token, token.length]],
      [30, () => [token, 0]],
      [20, () => [piece, 0]],
      [20, () => [Buffer.alloc(0), piece.length]],
      [8, () => [Buffer.alloc(0), bytes.length]],
      [1, () => [repeated(token).subarray(bytes.length), 0]],
      [1, () => [repeated(piece).subarray(bytes.length), 0]],
    ])();
    bytes = Buffer.concat([bytes.subarray(0, at), put, bytes.subarray(at + dropped)]);
  }
  return bytes.subarray(0, longest);
}
