import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { activityOf } from '../../extension/engine/methods/activity';
import { Pages } from '../../extension/engine/session/pages';
import { Transfers } from '../../extension/engine/session/transfers';
import { coalesce } from '../../extension/protocol/coalesce';
import { causeName, changeSummary, dayName, inert, moreLabel, shownCause } from '../../extension/protocol/wording';
import manifest from '../../package.json';

const ROOT = resolve(__dirname, '../..');

afterEach(() => void vi.useRealTimers());

describe('the manifest', () => {
  const declared = manifest.contributes.commands.map(({ command }) => command);

  test('declares only commands that the extension registers, and its menus name only those', () => {
    const files = readdirSync(join(ROOT, 'extension'), { recursive: true, encoding: 'utf8' }).filter((file) =>
      file.endsWith('.ts'),
    );
    const code = files.map((file) => readFileSync(join(ROOT, 'extension', file), 'utf8')).join('');
    const registered = [...code.matchAll(/\.command\(\s*'(\w+)'/g)].map(([, name]) => `holdfast.${name}`);
    expect(registered).toEqual(expect.arrayContaining(declared));
    const inMenus = Object.values(manifest.contributes.menus)
      .flat()
      .flatMap((item) => item.command ?? []);
    expect(declared).toEqual(expect.arrayContaining(inMenus));
  });

  test.each(['server', 'proxy', 'caFile'])('keeps holdfast.%s out of the reach of workspaces', (name) => {
    expect(manifest.contributes.configuration.properties[`holdfast.${name}`].scope).toBe('machine');
  });
});

test('the extension host loads no part of the engine', async () => {
  const { metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: ['extension/main.ts'],
    platform: 'node',
    bundle: true,
    external: ['vscode'],
    write: false,
    metafile: true,
  });
  const heavy =
    /^(extension\/engine\/|native\/(?!file-names)|client\/(transport|backup|restore|watch)\/(?!writer-link)|client\/local\/(?!backlog)|node_modules\/(?!birpc\/))/;
  expect(Object.keys(metafile.inputs).filter((file) => heavy.test(file))).toEqual([]);
});

test('a name makes no link in a notification, and no icon in a list', () => {
  const shown = inert('[open](command:workbench.action.quit) $(bug)\n\udcff');
  expect(shown).not.toMatch(/\]\(|\$\(/);
  expect(shown.replaceAll('\u200b', '')).toBe('[open](command:workbench.action.quit) $(bug)\\x0a\\xff');
});

test('the summary of a save does not claim a file that is still being uploaded', () => {
  const changes = [
    { path: 'large.bin', change: 'added' },
    { path: 'notes.txt', change: 'modified' },
  ];
  expect(changeSummary({ changes, changeCount: 2, problems: [] })).toBe('large.bin added and 1 more');
  expect(changeSummary({ changes, changeCount: 2, problems: [{ path: 'large.bin', reason: 'pending' }] })).toBe(
    'notes.txt',
  );
});

test('yesterday is found across the turn of a year', () => {
  const now = new Date(2027, 0, 1, 0, 5);
  expect(['2027-01-01', '2026-12-31', '2026-12-30'].map((day) => dayName(day, now))).toEqual([
    'Today',
    'Yesterday',
    '2026-12-30',
  ]);
});

test('pages give every item once, and say how many are left', () => {
  const [pages, all] = [new Pages(), Array.from({ length: 400 }, (_, at) => at)];
  const first = pages.of(all, (item) => item);
  const second = pages.next(first.next!);
  expect([first.rest, second.rest, second.next]).toEqual([200, 0, null]);
  expect([...first.items, ...second.items]).toEqual(all);
  expect(() => pages.next('forgotten')).toThrow('out of date');
});

test('activity counts each snapshot in its local hour and day', () => {
  const at = (day: number, hour: number, cause: string) => ({
    time: new Date(2026, 5, day, hour).toISOString(),
    cause,
  });
  const { hours, days } = activityOf(
    [at(-40, 0, 'save'), at(14, 9, 'save'), at(15, 11, 'change'), at(15, 12, 'save')],
    new Date(2026, 5, 15, 12, 30),
  );
  const counts = (buckets) =>
    buckets
      .filter(({ saves, others }) => saves + others > 0)
      .map(({ start, saves, others }) => [new Date(start), saves, others]);
  expect(counts(hours)).toEqual([
    [new Date(2026, 5, 15, 11), 0, 1],
    [new Date(2026, 5, 15, 12), 1, 0],
  ]);
  expect(counts(days)).toEqual([
    [new Date(2026, 5, 14), 1, 0],
    [new Date(2026, 5, 15), 1, 1],
  ]);
});

test('requests that come during a refresh make one more, not one each', async () => {
  vi.useFakeTimers();
  const work = vi.fn();
  const request = coalesce(work, 100);
  request();
  await vi.advanceTimersByTimeAsync(1);
  for (let count = 0; count < 5; count++) request();
  await vi.advanceTimersByTimeAsync(1000);
  expect(work).toHaveBeenCalledTimes(2);
});

test('a paused transfer that is cancelled ends, and leaves a row that says so', async () => {
  const transfers = new Transfers(() => {});
  const running = transfers.run(
    { id: 'job', title: 'Backup', direction: 'up' },
    async ({ control }) => {
      transfers.steer('job', 'pause');
      await control.checkpoint();
    },
    () => null,
  );
  expect(transfers.list).toMatchObject([{ state: 'paused' }]);
  transfers.steer('job', 'cancel');
  await expect(running).rejects.toMatchObject({ code: 'cancelled' });
  expect(transfers.list).toMatchObject([{ title: 'Backup', state: 'cancelled' }]);
});

test('a list that is slow to find is found whole only for its second page', async () => {
  const [pages, all] = [new Pages(), Array.from({ length: 450 }, (_, at) => at)];
  const find = vi.fn(async (enough) => all.slice(0, enough));
  const first = await pages.ofFound(find, String, String);
  expect(find.mock.calls).toEqual([[201]]);
  const second = await pages.next(first.next);
  expect([first, second].map(moreLabel)).toEqual(['More', '50 more']);
  expect([first, second, await pages.next(second.next)].flatMap(({ items }) => items)).toEqual(all.map(String));
  expect((await pages.ofFound(async () => all.slice(0, 200), String, String)).next).toBe(null);
});

test.each([
  ['gained', (all) => all.unshift(-1), [-1, 200, 201]],
  ['lost', (all) => all.shift(), [200, 201]],
])('a list that has %s an item since its first page repeats and skips none', async (_, change, rest) => {
  const [pages, all] = [new Pages(), Array.from({ length: 202 }, (_, at) => at)];
  const { next } = await pages.ofFound(async (enough) => all.slice(0, enough), String, Number);
  change(all);
  expect((await pages.next(next)).items).toEqual(rest);
});

test('the edge of a command or a turn is not called an outside change', () => {
  const named = (mark) => causeName(shownCause({ cause: 'change', mark }));
  expect([
    named(undefined),
    named({ edge: 'before', kind: 'terminal' }),
    named({ edge: 'after', kind: 'turn' }),
  ]).toEqual(['Outside change', 'Before a command', "After an agent's turn"]);
});
