/** A file's content type and metadata travel in its entry, so they last as long as the snapshot. */
import type { Entry } from '../../../core/format/entry';
import { fileNotesSchema, type FileNotes } from '../../../core/protocol/uploads';

const NOTES_TAG = 16;

export function notesAsExtras({ contentType, metadata }: FileNotes): Entry['extras'] {
  if (!contentType && !metadata) return undefined;
  return [{ tag: NOTES_TAG, value: Buffer.from(JSON.stringify({ contentType, metadata })) }];
}

/** A client may have written anything under the tag. */
export function notesOf(entry: Entry): FileNotes {
  const value = entry.extras?.find(({ tag }) => tag === NOTES_TAG)?.value;
  try {
    return value ? fileNotesSchema.parse(JSON.parse(value.toString())) : {};
  } catch {
    return {};
  }
}

/** JSON in printable ASCII, which is all that a header may hold. */
export function headerJson(value: unknown): string {
  return JSON.stringify(value).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
