/** The texts of one file at each of its saves. */
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { seeded } from '../support/seeded';

const PAUSE = 5000;

/** Someone who mostly types on where they are, takes words from `vocabulary`, and now and then deletes, pastes or jumps. */
export function generatedSaves(start: string, vocabulary: string, count: number): string[] {
  const random = seeded('editing');
  const saves: string[] = [];
  const piece = (from: string, most: number) =>
    from.slice(random.below(from.length - most)).slice(0, 1 + random.below(most));
  for (let text = start, cursor = 0; saves.length < count;) {
    for (let edits = 1 + random.below(4); edits > 0; edits--) {
      if (random.chance(25)) cursor = random.below(text.length);
      const [deleted, inserted] = random.weighted<[number, string]>([
        [70, [0, piece(vocabulary, 40)]],
        [25, [1 + random.below(60), '']],
        [3, [0, piece(text, 600)]],
        [2, [random.below(900), '']],
      ]);
      text = text.slice(0, cursor) + inserted + text.slice(cursor + deleted);
      cursor += inserted.length;
    }
    if (text !== saves.at(-1)) saves.push(text);
  }
  return saves;
}

/** From a recording in the gzipped JSON of github.com/josephg/editing-traces: the text at each of its last pauses. */
export function recordedSaves(file: string, count: number): string[] {
  const { txns } = JSON.parse(gunzipSync(readFileSync(file)).toString()) as {
    txns: { time: string; patches: [position: number, deleted: number, inserted: string][] }[];
  };
  let characters: string[] = [];
  const saves: string[] = [];
  for (const [at, { time, patches }] of txns.entries()) {
    for (const [position, deleted, inserted] of patches) {
      if (inserted.length < 1000) characters.splice(position, deleted, ...inserted);
      else characters = [...characters.slice(0, position), ...inserted, ...characters.slice(position + deleted)];
    }
    const next = txns[at + 1];
    if (next && Date.parse(next.time) - Date.parse(time) < PAUSE) continue;
    const text = characters.join('');
    if (text !== saves.at(-1) && saves.push(text) > count) saves.shift();
  }
  return saves;
}
