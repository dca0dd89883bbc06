/** What each package's addons ask of their system. For macOS, this is all that can be checked on Linux. */
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import type { Target } from '../../native/targets';
import { run } from '../../scripts/shell';
import { unpacked } from './packaged';

async function addonsOf(target: Target): Promise<string[]> {
  const dist = await unpacked(target);
  const names = readdirSync(dist, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.node'));
  expect(names.sort()).toEqual(['holdfast-helper', 'node_sqlite3'].map((name) => `addons/${target}/${name}.node`));
  expect(readFileSync(join(dist, '../../extension.vsixmanifest'), 'utf8')).toContain(`TargetPlatform="${target}"`);
  return names.map((name) => join(dist, name));
}

const allOf = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map((match) => match[1]!);

test.each([
  ['linux-x64', 'X86-64'],
  ['linux-arm64', 'AArch64'],
] as const)('%s needs glibc 2.28 at most, and no C++ library', async (target, machine) => {
  for (const addon of await addonsOf(target)) {
    const text = await run('readelf', ['--wide', '--file-header', '--dynamic', '--version-info', addon]);
    expect(text).toContain(machine);
    const versions = allOf(text, /GLIBC_2\.(\d+)/g).map(Number);
    expect(versions).not.toEqual([]);
    expect(Math.max(...versions)).toBeLessThanOrEqual(28);
    for (const library of allOf(text, /NEEDED.*\[(.+)\]/g)) expect(library).toMatch(/^(lib(c|m|dl|pthread)\.so|ld-)/);
  }
});

test('alpine-x64 needs musl alone', async () => {
  for (const addon of await addonsOf('alpine-x64'))
    expect(allOf(await run('readelf', ['--dynamic', addon]), /NEEDED.*\[(.+)\]/g)).toEqual(['libc.so']);
});

test('win32-x64 imports only from Windows itself', async () => {
  for (const addon of await addonsOf('win32-x64')) {
    const libraries = allOf(await run('objdump', ['-p', addon]), /DLL Name: (.+)/g);
    expect(libraries).toContain('KERNEL32.dll');
    for (const library of libraries)
      expect(library).toMatch(/^(api-ms-win-.+|kernel32|ntdll|ws2_32|userenv|advapi32|bcrypt(primitives)?)\.dll$/i);
  }
});

const LOAD = { dylib: 0xc, signature: 0x1d, buildVersion: 0x32 };

/** A Mach-O file's load commands of one type. */
function loadCommands(file: Buffer, type: number): Buffer[] {
  const found: Buffer[] = [];
  for (let [left, at] = [file.readUInt32LE(16), 32]; left > 0; left--, at += file.readUInt32LE(at + 4))
    if (file.readUInt32LE(at) === type) found.push(file.subarray(at, at + file.readUInt32LE(at + 4)));
  return found;
}

/** Apple's processors run no page whose hash is not in the signature, and stripping a file rewrites it. */
function expectSigned(file: Buffer): void {
  const signature = file.subarray(loadCommands(file, LOAD.signature)[0]!.readUInt32LE(8));
  const directory = signature.subarray(signature.readUInt32BE(16));
  const [hashes, pages, end] = [16, 28, 32].map((at) => directory.readUInt32BE(at)) as [number, number, number];
  const size = 2 ** directory[39]!;
  expect(pages).toBe(Math.ceil(end / size));
  for (let page = 0; page < pages; page++) {
    const hash = createHash('sha256').update(file.subarray(page * size, Math.min(end, (page + 1) * size)));
    expect(directory.toString('hex', hashes + 32 * page, hashes + 32 * (page + 1))).toBe(hash.digest('hex'));
  }
}

test.each([
  ['darwin-arm64', 0x0100000c],
  ['darwin-x64', 0x01000007],
] as const)('%s is for macOS 11, and needs only libraries of the system', async (target, processor) => {
  for (const addon of await addonsOf(target)) {
    const file = readFileSync(addon);
    expect([file.readUInt32LE(0), file.readUInt32LE(4)]).toEqual([0xfeedfacf, processor]);
    expect(loadCommands(file, LOAD.buildVersion)[0]!.readUInt32LE(12) >> 16).toBe(11);
    const libraries = loadCommands(file, LOAD.dylib).map((it) => it.toString('utf8', it.readUInt32LE(8)));
    expect(libraries).not.toEqual([]);
    for (const library of libraries) expect(library).toMatch(/^\/usr\/lib\/lib(System\.B|iconv\.2|charset\.1)\.dylib/);
    expect(file.includes('_napi_register_module_v1')).toBe(true);
    if (target === 'darwin-arm64') expectSigned(file);
  }
});
