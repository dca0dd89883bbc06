import { readFile } from 'node:fs/promises';

/** One of the client's own notes. They are hints, so one that is absent or damaged is null. */
export async function readJson<T>(file: string): Promise<T | null> {
  try {
    return JSON.parse(await readFile(file, 'utf8')) as T;
  } catch {
    return null;
  }
}
