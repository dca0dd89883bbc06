/**
 * Half of a save's JSON is the same in every save, and its row is the largest part of what the save costs after a prune.
 * So the catalog keeps each of these phrases as one control character, which JSON never holds. Unlike compression, that
 * costs a listing of thousands next to nothing, and SQL can still search the text for `"complete"` and `"emptied"`.
 */

/** The first stands for U+0001. Catalogs depend on this list, so it may only grow at its end, to 31 phrases. */
const PHRASES = [
  '{"id":"',
  '","source":"',
  '","root":"',
  '","parent":"',
  '","label":null,"pinned":false,',
  ',"details":{"kind":"folder","host":"',
  '","machine":"',
  '","path":"',
  '","identity":"',
  '","takenAt":"20',
  'Z","cause":"',
  '","branch":"',
  '"stamp":{"mode":',
  ',"mtimeSec":1',
  ',"mtimeNsec":',
  '},"totals":{"files":',
  ',"folders":',
  ',"bytes":',
  '},"problems":[],"problemCount":0,"changes":[{"path":"',
  '","kind":"file","change":"modified"}],"changeCount":',
  ',"time":"20',
  'Z","receivedAt":"20',
  'Z","madeBy":{"id":"',
  'operator","name":"operator"}}',
];

/** A phrase is replaced only once, so the length of the result is still a fair measure of the whole. */
export function abbreviate(json: string): string {
  return PHRASES.reduce((text, phrase, at) => text.replace(phrase, String.fromCharCode(at + 1)), json);
}

/** JSON that is not abbreviated, as that of older rows, comes back as it is. */
export function spellOut(text: string): string {
  return text.replace(/[^ -\uffff]/g, (mark) => PHRASES[mark.charCodeAt(0) - 1] ?? mark);
}
