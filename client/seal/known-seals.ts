import { createHash } from 'node:crypto';
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import { replaceFile } from '../home/state-file';

export const HOW_TO_FORGET_SEAL = 'If the vault was replaced on purpose, run "holdfast seal --forget".';

/** What a note holds until the vault has been opened here. */
const KEY_UNKNOWN = 'sealed';

/**
 * This machine's memory that a vault is sealed, and under which master key. There is a note for the vault's name and
 * one for the API key, so neither a new key nor a service that renames the vault gets round it.
 */
export class KnownSeals {
  private readonly files: string[];

  constructor(home: string, service: string, apiKey: string, vault: string) {
    this.files = [
      [service, 'key', apiKey],
      [service, 'vault', vault],
    ].map((scope) => {
      const name = createHash('sha256').update(JSON.stringify(scope)).digest('hex');
      return join(home, 'seals', `${name.slice(0, 32)}.pin`);
    });
  }

  /** A note that cannot be read is an error, never the absence of one. */
  async read(): Promise<{ sealed: boolean; fingerprints: string[] }> {
    const notes = (await Promise.all(this.files.map(readNote))).filter((note) => note !== null);
    return { sealed: notes.length > 0, fingerprints: notes.filter((note) => note !== KEY_UNKNOWN) };
  }

  /** A restore must work where the home cannot be written, so a failure to write is no error. */
  async write(fingerprint = KEY_UNKNOWN): Promise<void> {
    for (const file of this.files) {
      const known = await readNote(file);
      if (known === fingerprint || (known !== null && fingerprint === KEY_UNKNOWN)) continue;
      await replaceFile(file, `${fingerprint}\n`, { flush: true }).catch(() => {});
    }
  }

  async remove(): Promise<void> {
    for (const file of this.files) await rm(file, { force: true });
  }
}

async function readNote(file: string): Promise<string | null> {
  let text: string;
  try {
    text = (await readFile(file, 'utf8')).trim();
  } catch (error) {
    if (systemCode(error) === 'ENOENT' || systemCode(error) === 'ENOTDIR') return null;
    const message = `${file} says whether the vault is sealed, and cannot be read (${messageOf(error)}). Check its permissions.`;
    throw new HoldfastError('io', message);
  }
  if (text === KEY_UNKNOWN || /^[0-9a-f]{32}$/.test(text)) return text;
  throw new HoldfastError(
    'damaged',
    `The note of the seal in ${file} is damaged. Run "holdfast seal --forget" to start afresh.`,
  );
}
