import { readFileSync } from 'node:fs';
import { HoldfastError, messageOf } from '../../core/base/errors';
import { toUtf8 } from '../../core/base/text-file';

export function readPem(file: string, flag: string): Buffer {
  try {
    return toUtf8(readFileSync(file));
  } catch (error) {
    throw new HoldfastError('usage', `The file ${file} cannot be read (${messageOf(error)}). Check ${flag}.`);
  }
}
