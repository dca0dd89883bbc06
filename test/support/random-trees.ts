import * as fs from 'node:fs';
import fc from 'fast-check';
import { seededBytes } from './built-helpers';

// Few names, so that two trees often have different things under one.
const name = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.constantFrom(
      'a',
      'A',
      'b',
      'a.b',
      'a b',
      '-',
      '\xfe',
      'caf\xc3\xa9',
      'cafe\xcc\x81',
      'x\ny',
      'c:\\d',
    ),
  },
  fc
    .uint8Array({ minLength: 1, maxLength: 255 })
    .map((bytes) => `_${Buffer.from(bytes).toString('latin1').replace(/[/\0]/g, '_')}`.slice(0, 255)),
);
const mtime = fc
  .integer({ min: -1e9, max: 2e9 })
  .chain((seconds) => fc.integer({ min: 0, max: 999 }).map((part) => seconds + part / 1000 + 0.0004));
const stretch = fc.record({ seed: fc.option(fc.nat(5)), size: fc.oneof(fc.nat(40), fc.nat(300_000)) });
const file = fc.record({
  stretches: fc.array(stretch, { maxLength: 3 }),
  mode: fc.constantFrom(0o644, 0o600, 0o755, 0o444, 0o4711),
  mtime,
});
const leaf = fc.oneof(
  { weight: 4, arbitrary: file },
  fc.record({ target: fc.oneof(name, fc.constantFrom('..', '../outside', '.')), mtime }),
  fc.record({ linkTo: fc.nat(20) }),
);

function folder(depth) {
  const child = depth > 0 ? fc.oneof({ weight: 2, arbitrary: leaf }, folder(depth - 1)) : leaf;
  const children = fc.uniqueArray(fc.tuple(name, child), { selector: ([key]) => key, maxLength: 6 });
  return fc.record({ children, mode: fc.constantFrom(0o755, 0o700, 0o555, 0o1777), mtime });
}

/** Folders, files with holes, symlinks and hard links, with awkward names, modes and times. */
export const randomTree = folder(3);

export function plantTree(root, tree) {
  const files = [];
  const plant = (path, node) => {
    const at = Buffer.from(path, 'latin1');
    if ('linkTo' in node) return files.length > 0 && fs.linkSync(files[node.linkTo % files.length], at);
    if ('target' in node) fs.symlinkSync(Buffer.from(node.target, 'latin1'), at);
    else if ('children' in node) {
      fs.mkdirSync(at, { recursive: true });
      for (const [key, child] of node.children) plant(`${path}/${key}`, child);
    } else {
      const parts = node.stretches.map(({ seed, size }) =>
        seed === null ? Buffer.alloc(size) : seededBytes(seed, size),
      );
      fs.writeFileSync(at, Buffer.concat(parts));
      files.push(at);
    }
    if ('mode' in node) fs.chmodSync(at, node.mode);
    // Node takes a negative number to mean "now", but not a negative string.
    fs.lutimesSync(at, 0, String(node.mtime));
  };
  plant(root, tree);
  return root;
}
