/** The operator's limits on what may be uploaded. Backups by the client are not subject to them. */
import { lookup } from 'mime-types';
import { printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { toUtf8 } from '../../../core/base/text-file';
import { formatBytes, formatCount } from '../../../core/base/units';
import { BINARY_TYPE } from '../../../core/protocol/wire';
import type { Store } from '../../store/store';

const TEXT_TYPE = /^text\/|[/+](json|xml|yaml|toml|sql|x-sh)$/;
const TEXT_SAMPLE = 8192;

export function checkSize({ options }: Store, size: number, declared = Infinity): void {
  const limit = options.uploadRules?.maxSize ?? Infinity;
  if (size > limit) {
    const message = `The file is larger than the ${formatBytes(limit)} that this service takes in an upload.`;
    throw new HoldfastError('too_large', `${message} Back it up with "holdfast backup".`, { limit });
  }
  if (size <= declared) return;
  const message = `The parts come to more than the ${formatCount(declared, 'byte')} that the upload began with.`;
  throw new HoldfastError('too_large', `${message} Check the parts, or begin a new upload.`, { limit: declared });
}

/** All that can be told before the content has arrived. */
export function checkName({ options }: Store, path: string, declaredType?: string): void {
  const { allowExtensions = [], denyExtensions = [], denyTypes = [] } = options.uploadRules ?? {};
  // Windows drops dots and spaces from the end of a name.
  const name = path.toLowerCase().replace(/(?<![. ])[. ]+$/, '');
  const ends = (extension: string) => name.endsWith(`.${extension.toLowerCase().replace(/^\*?\./, '')}`);
  if (denyExtensions.some(ends)) throw refusal(path, 'its extension is not allowed');
  if (allowExtensions.length > 0 && !allowExtensions.some(ends)) {
    throw refusal(path, `only names that end in ${allowExtensions.join(', ')} are allowed`);
  }
  for (const type of [typeByName(name), declaredType]) {
    if (type && isAmong(type, denyTypes)) throw refusal(path, `the type ${type} is not allowed`);
  }
}

/** `head` is the start of the file. */
export async function checkContent({ options }: Store, path: string, head: Buffer): Promise<void> {
  const { allowTypes = [], denyTypes = [] } = options.uploadRules ?? {};
  if (allowTypes.length + denyTypes.length === 0) return;
  const type = await typeByContent(path, head);
  if (isAmong(type, denyTypes)) throw refusal(path, `its content is ${type}, which is not allowed`);
  if (allowTypes.length > 0 && !isAmong(type, allowTypes)) {
    throw refusal(path, `its content is ${type}, and only ${allowTypes.join(', ')} is allowed`);
  }
}

/** Text has no signature, so there the name says which kind of text it is. */
async function typeByContent(path: string, head: Buffer): Promise<string> {
  const { fileTypeFromBuffer } = await import('file-type');
  // The byte-order mark of UTF-16 also starts a frame of MPEG audio.
  const sample = toUtf8(head.subarray(0, TEXT_SAMPLE));
  const isText = !sample.some((byte) => byte < 7 || (byte > 13 && byte < 27));
  const found = (await fileTypeFromBuffer(isText ? sample : head).catch(() => undefined))?.mime;
  if (found && found !== 'application/xml') return found;
  if (!isText) return found ?? BINARY_TYPE;
  const named = typeByName(path);
  return named && TEXT_TYPE.test(named) ? named : (found ?? 'text/plain');
}

function typeByName(path: string): string | false {
  return path.includes('.') && lookup(path);
}

function isAmong(given: string, patterns: readonly string[]): boolean {
  const type = given.split(';', 1)[0]!.toLowerCase();
  return patterns.some((pattern) => [type, `${type.split('/', 1)[0]}/*`].includes(pattern.toLowerCase()));
}

function refusal(path: string, why: string): HoldfastError {
  return new HoldfastError('unsupported_type', `This service does not take "${printable(path)}": ${why}.`);
}
