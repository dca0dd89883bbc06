import { displayPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { Entry } from '../../core/format/entry';
import { notRead } from '../http/send-file';

export function requireFile(entry: Entry): void {
  if (entry.unread) throw notRead(entry);
  if (entry.kind === 'file') return;
  throw new HoldfastError('bad_request', `"${displayPath(entry.name)}" is a ${entry.kind}. Name a file.`);
}
