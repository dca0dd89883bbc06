import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Selection } from '../../client/api/index';
import { limitRanges, mergeRanges, type Range } from '../../client/base/byte-ranges';
import { mountsOf } from '../../client/devices/discovery/mounts';
import { diskId, friendlyName } from '../../client/devices/discovery/stable-id';
import { RescueReader } from '../../client/devices/rescue-reader';
import { dueCause } from '../../client/devices/schedule';
import { HOUR } from '../../core/base/units';
import { scratch } from '../support/scratch';

const [SECTOR, SECTORS] = [512, 64];

describe('reading around bad sectors', () => {
  function disk(fails: (sector: number) => string | false, present = () => true) {
    const inner = {
      ...{ size: SECTORS * SECTOR, sectorSize: SECTOR, direct: true },
      async read(into: Buffer, position: number) {
        into.fill(1);
        for (let at = position; at < position + into.length; at += SECTOR) {
          const code = fails(at / SECTOR);
          if (code) throw Object.assign(new Error(code), { code });
        }
        return into.length;
      },
    };
    const reader = new RescueReader(inner as never, {
      present,
      spare: Buffer.alloc(SECTOR),
      checkpoint: async () => {},
    });
    const bytes = Buffer.alloc(inner.size);
    const blocks = [0, 20, 40, 60].map((sector) => sector * SECTOR);
    const readAll = () => Promise.all(blocks.map((at) => reader.read(bytes.subarray(at, at + 20 * SECTOR), at)));
    return { reader, bytes, readAll };
  }

  test('loses exactly the bad sectors', async () => {
    const someSectors = fc.uniqueArray(fc.integer({ min: 0, max: SECTORS - 1 }), { maxLength: 20 });
    const property = fc.asyncProperty(someSectors, async (bad) => {
      const { reader, bytes, readAll } = disk((sector) => bad.includes(sector) && 'EIO');
      await readAll();
      expect(reader.badRanges).toEqual(mergeRanges(bad.map((sector) => [sector * SECTOR, SECTOR])));
      expect(bytes.every((byte, at) => byte === (bad.includes(Math.floor(at / SECTOR)) ? 0 : 1))).toBe(true);
    });
    await fc.assert(property, { seed: 4, numRuns: 40 });
  });

  test('takes a device for gone if nothing reads, if the system says so, or if it dies during a rescue', async () => {
    let failures = 0;
    const dying = (sector: number) => (sector === 61 || failures > 2) && ++failures > 0 && 'EIO';
    for (const { readAll } of [
      disk(() => 'EIO'),
      disk(
        (at) => at === 9 && 'EIO',
        () => false,
      ),
      disk(dying),
    ])
      await expect(readAll()).rejects.toMatchObject({ code: 'ENODEV' });
  });

  test('never stores zeros for an error that is not the medium’s', async () => {
    await expect(disk((at) => at === 9 && 'ENOMEM').readAll()).rejects.toMatchObject({ code: 'ENOMEM' });
  });

  test('too many ranges are joined, closest first', () => {
    const ranges: Range[] = [
      [0, 512],
      [1024, 512],
      [1 << 20, 512],
    ];
    expect(limitRanges(ranges, 3)).toEqual(ranges);
    expect(limitRanges(ranges, 2)).toEqual([
      [0, 1536],
      [1 << 20, 512],
    ]);
  });
});

describe('stable ids', () => {
  const reader = { size: 1000, serial: 'Generic_Reader_000000001', exchangeable: true };

  test('two cards in one reader differ, with or without a UUID', () => {
    for (const [a, b] of [['AAAA-0001', 'AAAA-0002'], []])
      expect(diskId({ ...reader, attachment: 'b:1', contentId: a }).id).not.toBe(
        diskId({ ...reader, attachment: 'b:2', contentId: b }).id,
      );
  });

  test('a card keeps its id in another reader, and a fixed disk when it is formatted', () => {
    const card = { ...reader, attachment: 'b:1', contentId: 'AAAA-0001' };
    expect(diskId({ ...card, serial: 'Other', attachment: 'c:7' })).toEqual(diskId(card));
    expect(diskId({ ...card, exchangeable: false, contentId: 'new' })).toEqual(
      diskId({ ...card, exchangeable: false }),
    );
  });

  test('a label becomes a name that is safe to type', () => {
    expect([friendlyName('', ' -NO NAME/@:$(x) '), friendlyName('..', undefined)]).toEqual(['NO-NAME-x', 'disk']);
  });
});

test('mounts are found by number and by source, with their names unescaped', () => {
  const mountInfo = [
    '30 1 8:17 / /media/My\\040Card\\040-\\040old ro,nosuid shared:1 - vfat /dev/root rw,utf8',
    '31 1 0:44 / /data rw - btrfs /dev/sdzz1 ro',
    '32 1 8:170 / /other rw - ext4 /dev/sdzz10 rw',
  ].join('\n');
  expect(mountsOf([{ path: '/dev/sdzz1', read: () => '8:17' }] as never, mountInfo)).toEqual([
    { path: '/media/My Card - old', writable: true },
    { path: '/data', writable: false },
  ]);
});

describe('when a selected device is due', () => {
  const last = { attachment: 'boot:1', at: 100 * HOUR };
  const failed = { ...last, failed: { cause: 'plugged-in', code: 'unreachable', toldAt: 0 } } as const;
  const usual = { every: 24 * HOUR, onPlugIn: true };
  const never = { every: null, onPlugIn: false };

  test.each([
    ['just selected', 'boot:1', true, null, never, 0, 'manual'],
    ['backed up lately', 'boot:1', true, last, usual, 23, null],
    ['backed up a day ago', 'boot:1', true, last, usual, 24, 'schedule'],
    ['backed up in the far future', 'boot:1', true, last, usual, -50, 'schedule'],
    ['plugged in again', 'boot:2', false, last, usual, 0, 'plugged-in'],
    ['a card after a restart', 'next:1', true, last, usual, 0, 'plugged-in'],
    ['a fixed disk after a restart', 'next:1', false, last, usual, 0, null],
    ['all turned off', 'boot:2', true, last, never, 99, null],
    ['failed just now', 'boot:1', true, failed, usual, 0, null],
    ['failed a while ago', 'boot:1', true, failed, never, 1, 'plugged-in'],
  ])('%s', (_, attachment, removable, lastRun, schedule, hours, cause) => {
    expect(dueCause({ attachment, removable }, lastRun, schedule, last.at + hours * HOUR)).toBe(cause);
  });
});

test('windows share a selection, and one at a time has a device', async () => {
  const home = scratch();
  const [one, other, card] = [new Selection(home), new Selection(home), { id: 'uuid:a/b', name: 'card', size: 1 }];
  await one.add(card);
  expect(await other.list()).toEqual([card]);
  await one.claim(card, () => expect(other.claim(card, async () => {})).rejects.toMatchObject({ code: 'conflict' }));
  await other.claim(card, () => other.remove(card.id));
  expect(await one.list()).toEqual([]);
});
