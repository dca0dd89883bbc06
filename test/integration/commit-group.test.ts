import { expect, it } from 'vitest';
import { decodePack } from '../../core/format/pack';
import { markDamaged } from '../../service/catalog/objects/damage';
import { findVault } from '../../service/catalog/vaults';
import { commitSnapshot } from '../../service/vault/commit/commit';
import { commitOf, helper, packFiles, packOf, rawApi, tree } from '../support/raw-api';
import { startTestService } from '../support/service';
import { hookedStorage } from '../support/upkeep';

/** Has saves pass their checks, and then lets all of them go on in the same instant. */
async function crowd(hooks = {}) {
  const service = await startTestService(hookedStorage(hooks));
  const { store } = service.running;
  const vault = () => findVault(store.catalog, 'default');
  async function together(saves, meanwhile = async () => {}) {
    let [waiting, open] = [0, () => {}];
    const gate = new Promise<void>((resolve) => (open = resolve));
    const before = () => (++waiting === saves.length ? meanwhile().then(open) : Promise.resolve()).then(() => gate);
    store.commitHooks.push({ before });
    const outcomes = saves.map(async ({ files, bare, ...fields }) => {
      const { root, chunks, manifests } = tree(files);
      const { frames } = decodePack(helper, await packOf([bare ? [] : chunks, manifests]));
      return commitSnapshot(store, await vault(), commitOf(root, fields), frames).then(
        ({ created }) => (created ? 'made' : 'unchanged'),
        ({ code }) => code,
      );
    });
    return Promise.all(outcomes);
  }
  const api = rawApi(service);
  const sources = async () => (await api.get('/snapshots')).snapshots.map(({ source }) => source).sort();
  return { service, store, vault, api, together, sources };
}

const saveOf = (source, fields = {}) => ({ source, files: { a: `of ${source}` }, ...fields });

it('stores saves that come together as one pack, each with its record', async () => {
  const { service, api, together, sources } = await crowd();
  const names = [...'abcdefgh'];
  expect(await together(names.map((name) => saveOf(name, { ifChanged: true })))).toEqual(names.map(() => 'made'));
  expect(packFiles(service)).toHaveLength(1);
  await service.restart();
  expect(await sources()).toEqual(names);
  const chunks = names.flatMap((name) => tree(saveOf(name).files).chunks);
  expect(await api.missing(chunks.map(({ id }) => id))).not.toContain(true);
});

it('lets only one of them be the first of a source, or make the same change', async () => {
  const { together, sources } = await crowd();
  const first = (text) => ({ source: 'new', files: { a: text }, firstOfSource: true });
  const same = saveOf('same', { ifChanged: true });
  const outcomes = await together([first('1'), first('2'), same, same, saveOf('other')]);
  expect(outcomes.sort()).toEqual(['made', 'made', 'made', 'source_taken', 'unchanged']);
  expect(await sources()).toEqual(['new', 'other', 'same']);
});

it('refuses the one whose object was lost meanwhile, and keeps the others', async () => {
  const { store, vault, api, together, sources } = await crowd();
  const { chunks } = tree(saveOf('hole').files);
  await api.upload(chunks);
  const lose = async () => void (await store.catalog.write(await vault(), (trx) => markDamaged(trx, [chunks[0].id])));
  const outcomes = await together([saveOf('a'), saveOf('hole', { bare: true }), saveOf('b')], lose);
  expect(outcomes).toEqual(['made', 'objects_missing', 'made']);
  expect(await sources()).toEqual(['a', 'b']);
});

it('acknowledges none of them if their pack is not stored', async () => {
  const put = (real, name) =>
    name.endsWith('.pack') ? Promise.reject(Object.assign(new Error(), { code: 'EIO' })) : real();
  const { together, sources } = await crowd({ put });
  expect(await together([saveOf('a'), saveOf('b')])).toEqual(['EIO', 'EIO']);
  expect(await sources()).toEqual([]);
});
