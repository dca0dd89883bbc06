import { randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { Catalog } from '../../service/catalog/catalog';
import type { Engine } from '../../service/catalog/dialect';
import { changeMarkColumns } from '../../service/catalog/migrations/005-change-marks';
import { keepUntilColumn } from '../../service/catalog/migrations/006-keep-until';
import { manifestCopies } from '../../service/catalog/migrations/012-manifest-copies';
import { migrate } from '../../service/catalog/migrations/migrate';
import { markDamaged } from '../../service/catalog/objects/damage';
import { locateObjects } from '../../service/catalog/objects/locations';
import { manifestBodies, markChecked, objectsToCheck } from '../../service/catalog/objects/manifests';
import { probeObjects } from '../../service/catalog/objects/objects';
import { indexPack } from '../../service/catalog/packs/index-pack';
import { readHeads } from '../../service/catalog/records/commit-heads';
import { historyPage, snapshotPage } from '../../service/catalog/records/snapshot-pages';
import { findSnapshot, snapshotsKeptAt } from '../../service/catalog/records/snapshots';
import { listSources } from '../../service/catalog/records/sources';
import { readSetting, writeSetting } from '../../service/catalog/settings';
import { ensureVault, readVault, vaultUsage, type Vault } from '../../service/catalog/vaults';

const hex = (bytes = 32) => randomBytes(bytes).toString('hex');
const frame = (kind: 'chunk' | 'manifest', objects: { id: string; size: number; refs?: string[] }[], offset = 8) => ({
  kind,
  objects,
  offset,
  storedSize: 50,
  compressed: true,
});

function snapshotRecord(source: string, time: string, revision = 1, id = hex(16)) {
  const fields = { root: hex(), parent: null, label: null, pinned: false, complete: true, details: 'sealed' };
  return { key: `snapshot/${id}`, revision, value: { id, source, time, receivedAt: time, ...fields } };
}

/** Snapshots a day apart, each of which lists one changed path against the one before. */
function chainOf(paths: string[]) {
  const records = paths.map((_, at) => snapshotRecord('work', new Date(Date.UTC(2030, 0, 1 + at)).toISOString()));
  return records.map(({ value, ...record }, at) => {
    const details = {
      ...{ kind: 'folder', host: '', path: '', takenAt: value.time, cause: 'save', problems: [], problemCount: 0 },
      totals: { files: 1, folders: 0, bytes: 1 },
      changes: [{ path: paths[at], kind: 'file', change: 'modified' }],
      changeCount: 1,
    };
    return { ...record, value: { ...value, parent: records[at - 1]?.value.id ?? null, details } };
  });
}

/** What every database must do. `openEmpty` gives one with no tables. */
export function describeCatalog(title: string, openEmpty: () => Promise<Engine>): void {
  describe(`${title} as catalog`, () => {
    let engine: Engine;
    let catalog: Catalog;
    let vault: Vault;
    let other: Vault;
    beforeEach(async () => {
      await migrate((engine = await openEmpty()));
      catalog = new Catalog(engine);
      vault = await catalog.transaction((trx) => ensureVault(trx, 'one'));
      other = await catalog.transaction((trx) => ensureVault(trx, 'two'));
    });
    afterEach(() => catalog.close());

    const index = (content: Partial<Parameters<typeof indexPack>[1]>, into = vault) => {
      const empty = {
        name: hex(),
        size: 2 ** 31,
        createdAt: Date.now(),
        frames: [],
        records: [],
        manifests: new Map(),
      };
      return catalog.write(into, (trx) => indexPack(trx, { ...empty, ...content }));
    };

    it('migrates twice without harm, and refuses a newer schema', async () => {
      await migrate(engine);
      await sql`insert into kysely_migration values ('999-future', 'now')`.execute(engine.writer);
      await expect(migrate(engine)).rejects.toMatchObject({ code: 'newer_format' });
    });

    it('carries lists of ids and rows exactly, empty ones too', async () => {
      const { db, dialect } = catalog;
      const texts = ['', 'NULL', `{"a",'b'}\\`, 'é\n😀', '007', null];
      const given = texts.map((text, n) => [n - 2 ** 52, text, n % 2 ? null : '00ff']);
      const columns = { n: 'integer', key: 'text', order: 'bytes' } as const;
      const all = async (from: unknown) => (await sql`select * from ${from} w order by n`.execute(db)).rows;
      expect(await all(dialect.rows(columns, given))).toEqual(
        given.map(([n, key, bytes]) => ({ n, key, order: bytes && Buffer.from([0, 255]) })),
      );
      const ids = [hex(), '0'.repeat(64)];
      expect(await all(dialect.ids(ids))).toEqual(ids.map((id, n) => ({ n, id: Buffer.from(id, 'hex') })));
      expect([await all(dialect.ids([])), await all(dialect.rows(columns, []))]).toEqual([[], []]);
    });

    it('gives numbers for counts, sums, truths and parameters', async () => {
      await Promise.all([index({}), index({})]);
      const { rows } = await sql`
        select count(*) as count, sum(size) as sum, max(size) > 0 as truth, ${Date.UTC(2030, 0)} - ${1} as time
        from packs`.execute(catalog.db);
      expect(rows).toEqual([{ count: 2, sum: 2 ** 32, truth: 1, time: Date.UTC(2030, 0) - 1 }]);
      expect(await vaultUsage(catalog, other)).toMatchObject({ storedBytes: 0, packs: 0 });
    });

    it('sorts text by its bytes', async () => {
      const names = ['B', 'a-b', 'a/z', 'a0', 'z', 'é'];
      for (const name of names.toReversed()) await catalog.transaction((trx) => writeSetting(trx, name, 'sorted'));
      const rows = await catalog.db
        .selectFrom('settings')
        .selectAll()
        .where('value', '=', 'sorted')
        .orderBy('name')
        .execute();
      expect(rows.map(({ name }) => name)).toEqual(names);
    });

    it('keeps the first copy of an object, in its own vault alone', async () => {
      const objects = Array.from({ length: 20_000 }, () => ({ id: hex(), size: 10 }));
      const ids = objects.map(({ id }) => id);
      expect(await index({ name: 'first', frames: [frame('chunk', objects)] })).toBe(20_000);
      expect(await index({ frames: [frame('chunk', [objects[1], { id: hex(), size: 1 }])] })).toBe(1);
      expect((await probeObjects(catalog, vault, [hex(), ...ids])).lastIndexOf(true)).toBe(0);
      expect(await probeObjects(catalog, other, ids)).not.toContain(false);
      expect((await locateObjects(catalog, vault, [ids[1]])).frames).toEqual([
        {
          pack: 'first',
          packSize: 2 ** 31,
          crc: null,
          start: 8,
          storedSize: 50,
          plainSize: 200_000,
          compressed: true,
          spans: [{ id: ids[1], offset: 10, size: 10 }],
        },
      ]);
    });

    it('checks a manifest anew once an object is damaged', async () => {
      const [chunk, page, body] = [hex(), hex(), randomBytes(300)];
      const frames = [
        frame('chunk', [{ id: chunk, size: 1 }]),
        frame('manifest', [{ id: page, size: 300, refs: [chunk] }], 58),
      ];
      await index({ frames, manifests: new Map([[page, body]]) });
      expect(await manifestBodies(catalog, vault, [chunk, page])).toEqual(new Map([[page, body]]));
      await catalog.write(vault, (trx) => markChecked(trx, [{ id: page, height: 7 }]));
      expect(await objectsToCheck(catalog, vault, [page, chunk])).toEqual([{ id: page, refs: [], height: 7 }]);
      await catalog.write(vault, (trx) => markDamaged(trx, [chunk]));
      const unchecked = await objectsToCheck(catalog, await readVault(catalog, vault.id), [page, chunk]);
      expect(Object.fromEntries(unchecked.map(({ id, refs }) => [id, refs]))).toEqual({
        [page]: [chunk],
        [chunk]: null,
      });
    });

    it('pages snapshots by time, and lets only a newer record replace one', async () => {
      const records = [3, 1, 2].map((day) => snapshotRecord("it's é", `2030-01-0${day}T00:00:00.000Z`));
      await index({ records });
      await index({ records: [{ key: records[2].key, revision: 2, value: null }] });
      await index({ records: [records[2]] });
      expect(await findSnapshot(catalog, vault, records[2].value.id)).toBe('forgotten');
      const first = await snapshotPage(catalog, vault, { limit: 1 });
      const second = await snapshotPage(catalog, vault, { limit: 1, after: first.next! });
      expect([...first.bodies, ...second.bodies].map((body) => JSON.parse(body))).toEqual([
        records[1].value,
        records[0].value,
      ]);
      expect(await listSources(catalog, vault)).toEqual([{ name: "it's é", snapshots: 2, latest: records[0].value }]);
      expect(await listSources(catalog, other)).toEqual([]);
    });

    const stepsOf = async (records: ReturnType<typeof chainOf>, path: string) => {
      const steps = [];
      for (let after: string | null | undefined; after !== null;) {
        const page = await historyPage(catalog, vault, { source: 'work', path, limit: 2, after });
        steps.push(...page.rows);
        after = page.next;
      }
      const place = (id: string | null) => records.findIndex(({ value }) => value.id === id);
      for (const { previous: id, root } of steps) expect(root?.toString('hex')).toBe(records[place(id)]?.value.root);
      return steps.map(({ body, previous: id }) => `${place(id)}>${place(JSON.parse(body).id)}`).join(' ');
    };

    it('picks the snapshots that changed a path, a folder above it or something below it', async () => {
      const [odd, deep] = [`%_\\'"\udc80`, 'd/'.repeat(40)];
      const records = chainOf(['x', 'a/b', 'a/bc', 'a', 'A/b', 'a/b/c', odd, `${deep}f`, 'x']);
      await index({ records });
      expect(await stepsOf(records, 'a/b')).toBe('-1>0 0>1 2>3 4>5');
      expect(await stepsOf(records, odd)).toBe('-1>0 5>6');
      expect(await stepsOf(records, `${deep}f`)).toBe('-1>0 6>7');
      expect((await stepsOf(records, '')).split(' ')).toHaveLength(9);
      expect((await historyPage(catalog, other, { source: 'work', path: '', limit: 9 })).rows).toEqual([]);
    });

    it('also picks those whose list is cut short, or is not against the snapshot before', async () => {
      const records = chainOf([...'xxxxxx']);
      await index({ records });
      const cutShort = structuredClone(records[5].value);
      cutShort.details.changeCount = 60;
      const later = (at: number, value: unknown) => ({ key: records[at].key, revision: 2, value });
      await index({ records: [later(0, null), later(2, null), later(5, cutShort)] });
      expect(await stepsOf(records, 'a')).toBe('-1>1 1>3 4>5');
    });

    /** Indexes snapshots with their rows as format 1 wrote them. */
    const indexAsReleased = async (records: ReturnType<typeof chainOf>) => {
      await index({ records });
      const bodies = records.map(({ value }) => [value.id, JSON.stringify(value)]);
      await sql`
        update snapshots set body = w.json from ${catalog.dialect.rows({ id: 'text', json: 'text' }, bodies)} w
        where snapshots.id = w.id`.execute(engine.writer);
    };

    it('takes over the manifests of a released catalog, the damaged ones too', async () => {
      const [chunk, sound, damaged] = [hex(), hex(), hex()];
      const pages = [damaged, sound].map((id) => ({ id, size: 300, refs: [chunk], body: randomBytes(300) }));
      await index({ frames: [frame('chunk', [{ id: chunk, size: 1 }]), frame('manifest', pages, 58)] });
      await catalog.write(vault, (trx) => markDamaged(trx, [damaged]));
      const { schema } = engine.writer;
      await schema.dropTable('manifest_copies').execute();
      for (const [table, column] of [
        ['objects', 'checked_epoch'],
        ['damaged', 'frame'],
        ['damaged', 'start'],
      ]) {
        await schema.alterTable(table).dropColumn(column).execute();
      }
      const columns = {
        vault: 'integer',
        id: 'bytes',
        checked_epoch: 'integer',
        refs: 'bytes',
        body: 'bytes',
      } as const;
      const rows = pages.map(({ id, body }) => [vault.id, id, 0, chunk, body.toString('hex')]);
      const bytes = sql.raw(catalog.dialect.bytesType);
      await sql`create table manifests (vault bigint, id ${bytes}, checked_epoch bigint, refs ${bytes}, body ${bytes})`.execute(
        engine.writer,
      );
      await sql`insert into manifests select * from ${catalog.dialect.rows(columns, rows)} w`.execute(engine.writer);
      await catalog.transaction(manifestCopies);
      expect(await manifestBodies(catalog, vault, [chunk, sound, damaged])).toEqual(
        new Map(pages.map(({ id, body }) => [id, body])),
      );
      expect(await objectsToCheck(catalog, vault, [chunk, sound])).toEqual([{ id: sound, refs: [chunk] }]);
    });

    it('marks the changes of snapshots that an earlier version stored', async () => {
      const records = chainOf(Array.from({ length: 600 }, (_, at) => (at === 550 ? 'a' : 'x')));
      await indexAsReleased(records);
      for (const column of ['changed_since', 'change_marks'])
        await engine.writer.schema.alterTable('snapshots').dropColumn(column).execute();
      await catalog.transaction(changeMarkColumns);
      expect(await stepsOf(records, 'a')).toBe('-1>0 549>550');
    });

    it('gives the safety snapshots of a released catalog their 30 days', async () => {
      const records = chainOf([...'xxxx']);
      const [safety, , lookalike, explicit] = records.map(({ value }) => value);
      safety.details.cause = 'safety';
      Object.assign(lookalike.details, { other: { cause: 'safety' } });
      Object.assign(explicit, { keepUntil: '2031-01-01T00:00:00.000Z' });
      await indexAsReleased(records);
      const kept = (now = 0) =>
        snapshotsKeptAt(
          catalog,
          vault,
          records.map(({ value }) => value.id),
          now,
        );
      const expected = new Map([
        [safety.id, Date.UTC(2030, 0, 31)],
        [explicit.id, Date.UTC(2031, 0, 1)],
      ]);
      expect(await kept()).toEqual(expected);
      await engine.writer.schema.alterTable('snapshots').dropColumn('keep_until').execute();
      await keepUntilColumn({ db: engine.writer, dialect: engine.dialect });
      expect(await kept()).toEqual(expected);
      expect([...(await kept(Date.UTC(2030, 0, 31))).keys()]).toEqual([explicit.id]);
    });

    it('tells many commits at once what they would follow', async () => {
      const records = chainOf([...'xxx']);
      const [first, gone, last] = records.map(({ value }) => value);
      await index({ records });
      await index({ records: [{ key: records[1].key, revision: 2, value: null }] });
      const commits = [first, { id: gone.id, source: 'work' }, { id: hex(16), source: 'new', time: first.time }];
      expect(await readHeads(catalog, vault, commits)).toEqual([
        { known: first, latest: last, tiedAt: Date.parse(first.receivedAt) },
        { known: 'forgotten', latest: last, tiedAt: null },
        { known: null, latest: null, tiedAt: null },
      ]);
      expect(await readHeads(catalog, other, [first])).toEqual([{ known: null, latest: null, tiedAt: null }]);
    });

    it('undoes a write that fails, and keeps those that shared its flush', async () => {
      const outcomes = await Promise.allSettled(
        ['a', 'b', 'c', 'd'].map((name) =>
          catalog.write(vault, async (trx) => {
            await writeSetting(trx, name, 'kept');
            if (name === 'b') throw new Error('refused');
            if (name === 'c') await trx.db.insertInto('vaults').values({ name: 'two' }).execute();
          }),
        ),
      );
      expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'rejected', 'fulfilled']);
      const kept = await Promise.all(['a', 'b', 'c', 'd'].map((name) => readSetting(catalog, name)));
      expect(kept).toEqual(['kept', null, null, 'kept']);
    });

    it('lets readers see only what is committed, without waiting, and lets them change nothing', async () => {
      await catalog.write(vault, async (trx) => {
        await writeSetting(trx, 'name', 'new');
        expect(await readSetting(catalog, 'name')).toBe(null);
      });
      await expect(writeSetting(catalog, 'name', 'by a reader')).rejects.toThrow(/read-?only/);
      expect(await readSetting(catalog, 'name')).toBe('new');
    });

    it('never hands out the id of a pack again', async () => {
      const newest = async () => (await index({}), (await catalog.db.selectFrom('packs').select('id').execute())[0].id);
      const first = await newest();
      await catalog.write(vault, (trx) => trx.db.deleteFrom('packs').execute());
      expect(await newest()).toBeGreaterThan(first);
    });

    it('runs work of one name once at a time, and frees the name after a failure', async () => {
      const inner = (name: string) => catalog.tryExclusive(name, async () => 'ran');
      expect(await catalog.tryExclusive('a', async () => [await inner('a'), await inner('b')])).toEqual([null, 'ran']);
      await expect(catalog.tryExclusive('a', () => Promise.reject(new Error('failed')))).rejects.toThrow('failed');
      expect(await inner('a')).toBe('ran');
    });
  });
}
