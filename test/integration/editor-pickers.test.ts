import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { engineMethods } from '../../extension/engine/methods/methods';
import { Engine } from '../../extension/engine/session/engine';
import { commitOf, rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { writeFiles } from '../support/write-files';

async function setUp() {
  vi.stubEnv('HOLDFAST_HOME', scratch());
  const started = await startTestService();
  const engine = new Engine({ live() {}, changed() {}, warning() {}, log() {} });
  onTestFinished(() => engine.close());
  return {
    call: engineMethods(engine),
    api: rawApi(started),
    service: { server: started.url, apiKey: started.apiKey },
  };
}

test('a picker starts at the last good state, and marks what is from the middle of a burst', async () => {
  const { call, api, service } = await setUp();
  await call.configure({ service, folders: [] });
  const save = async (label: string, files: object, details = {}) => {
    const { id, details: plain } = commitOf('');
    await api.save(files, { id, label, details: { ...plain, ...details } });
    return id;
  };
  const offered = async () =>
    (await call.statesOf('work', '')).items.map(({ label, midBurst, lastGood }) =>
      [label, midBurst && 'mid-burst', lastGood && 'last good'].filter(Boolean).join(', '),
    );

  await save('first', { a: 'one' });
  const before = await save('whole', { a: 'two', b: 'b', c: 'c' });
  expect(await offered()).toEqual(['whole', 'first']);
  await save('stalled', { a: 'two', b: 'b' });
  await save('busy', { a: 'half wri' }, { midBurst: true });
  await save('lost', { other: 'o' }, { loss: { before, files: 3 } });
  expect(await offered()).toEqual(['whole, last good', 'lost', 'busy, mid-burst', 'stalled, mid-burst', 'first']);

  const versions = (await call.versionsOf('work', 'a')).items.filter(({ change }) => change !== 'deleted');
  expect(versions.map(({ snapshot }) => [snapshot.label, snapshot.midBurst])).toEqual([
    ['busy', true],
    ['whole', false],
    ['first', false],
  ]);
});

test('Deleted Files lists neither what is left out nor, once the root is gone, anything but the root', async () => {
  const { call, service } = await setUp();
  const path = writeFiles(join(scratch(), 'app'), { 'a.log': 'a', gone: 'g', stays: 's' });
  const backUp = async (exclude: string[]) => {
    await call.configure({ service, folders: [{ path, watch: false, exclude, gitignore: false, settleDelay: 0 }] });
    await call.backUpFolder(path);
  };
  const deleted = async () => (await call.deletedFiles()).items.map((it) => it.path);
  await backUp([]);
  rmSync(join(path, 'gone'));
  await backUp(['*.log']);
  expect(await deleted()).toEqual(['gone']);
  rmSync(path, { recursive: true });
  expect(await deleted()).toEqual(['']);
});
