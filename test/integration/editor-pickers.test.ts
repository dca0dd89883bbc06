import { expect, onTestFinished, test, vi } from 'vitest';
import { engineMethods } from '../../extension/engine/methods/methods';
import { Engine } from '../../extension/engine/session/engine';
import { commitOf, rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';

test('a picker starts at the last good state, and marks what is from the middle of a burst', async () => {
  vi.stubEnv('HOLDFAST_HOME', scratch());
  const service = await startTestService();
  const engine = new Engine({ live() {}, changed() {}, warning() {}, log() {} });
  onTestFinished(() => engine.close());
  const call = engineMethods(engine);
  await call.configure({ service: { server: service.url, apiKey: service.apiKey }, folders: [] });
  const save = async (label: string, files: object, details = {}) => {
    const { id, details: plain } = commitOf('');
    await rawApi(service).save(files, { id, label, details: { ...plain, ...details } });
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
