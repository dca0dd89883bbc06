import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { HoldfastError } from '../../core/base/errors';

/** The path of a file that the build makes: beside the bundle, or in `dist/` when the service runs from its sources. */
export function builtFile(name: string): string {
  const file = [__dirname, join(__dirname, '..', '..', 'dist')].map((folder) => join(folder, name)).find(existsSync);
  if (file) return file;
  throw new HoldfastError('internal', `${name} is missing from the service's files. Build or install Holdfast again.`);
}
