import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { printable } from '../../../core/base/byte-path';
import { HoldfastError, messageOf, systemCode } from '../../../core/base/errors';
import { decodeTextFile } from '../../../core/base/text-file';
import { MINUTE } from '../../../core/base/units';
import { homeFailure } from '../home';
import { replaceFile } from '../state-file';

/** The secret itself, or a shell command that prints it. */
export type Secret = string | { command: string };

export interface KeptSecret {
  place: 'keyring' | 'file' | 'command';
  /** Why the keyring was tried in vain. */
  keyringFailure?: string;
}

/** One file a secret, for its owner alone. `text` is the keyring's handle, the secret, or the command. */
interface Entry {
  place: KeptSecret['place'];
  text: string;
}

/**
 * A home's secrets. A name reads as a description, such as `the key for https://backup.example`: messages and the
 * keyring show it. With the address in it, a key cannot be found under any other.
 */
export class SecretStore {
  constructor(private readonly home: string) {}

  /** Into the system's keyring if that works and `HOLDFAST_KEYRING` allows it, else into the file. Durable on return. */
  async put(name: string, secret: Secret, { keyring = keyringIsOn() } = {}): Promise<KeptSecret> {
    const earlier = await this.read(name).catch(() => null);
    let entry: Entry =
      typeof secret === 'string' ? { place: 'file', text: secret } : { place: 'command', text: secret.command };
    let keyringFailure: string | undefined;
    if (keyring && typeof secret === 'string') {
      try {
        entry = await intoKeyring(name, secret);
      } catch (error) {
        keyringFailure = messageOf(error);
      }
    }
    try {
      await replaceFile(this.file(name), JSON.stringify(entry), { flush: true });
    } catch (error) {
      await clearKeyring(entry);
      throw homeFailure(this.home, error);
    }
    await clearKeyring(earlier);
    return { place: entry.place, keyringFailure };
  }

  /** Undefined if none was put. A locked keyring or a failing command is `unavailable`: a later try may work. */
  async get(name: string): Promise<string | undefined> {
    const entry = await this.read(name);
    if (entry?.place === 'command') return secretFromCommand(name, entry.text);
    if (entry?.place !== 'keyring') return entry?.text;
    return fromKeyring(entry.text).catch((error: unknown) => {
      throw new HoldfastError(
        'unavailable',
        `The keyring does not give ${name} (${printable(messageOf(error))}). Unlock it, or run "holdfast login" again. ` +
          'Where there is no desktop session, add --no-keyring to that.',
      );
    });
  }

  async placeOf(name: string): Promise<KeptSecret['place'] | null> {
    return (await this.read(name))?.place ?? null;
  }

  /** False if the keyring could not be made to drop its copy. Holdfast no longer finds that either way. */
  async remove(name: string): Promise<boolean> {
    const cleared = await clearKeyring(await this.read(name).catch(() => null));
    await rm(this.file(name), { force: true });
    return cleared;
  }

  private async read(name: string): Promise<Entry | null> {
    try {
      const entry = JSON.parse(decodeTextFile(await readFile(this.file(name)))) as Entry;
      if (['keyring', 'file', 'command'].includes(entry.place) && typeof entry.text === 'string') return entry;
    } catch (error) {
      if (systemCode(error) === 'ENOENT' || systemCode(error) === 'ENOTDIR') return null;
      if (systemCode(error)) throw homeFailure(this.home, error);
    }
    // The parser's own message would quote the secret.
    throw new HoldfastError('io', `${this.file(name)}, which holds ${name}, is damaged. Run "holdfast login" again.`);
  }

  private file(name: string): string {
    return join(this.home, 'secrets', `${createHash('sha256').update(name).digest('hex').slice(0, 24)}.json`);
  }
}

/** The first line, as `pass` has it. It runs in the user's home folder, so that it does the same for every verb. */
export async function secretFromCommand(name: string, command: string): Promise<string> {
  const { runProgram } = await import('./run-program');
  try {
    const cwd = existsSync(homedir()) ? homedir() : '/';
    const line = (await runProgram(command, [], { shell: true, cwd, timeout: 2 * MINUTE })).split(/[\r\n]/)[0]!.trim();
    if (line === '') throw new Error('its first line is empty');
    if (line.includes('\ufffd')) throw new Error('what it prints is neither UTF-8 nor UTF-16');
    return line;
  } catch (error) {
    throw new HoldfastError(
      'unavailable',
      `The command for ${name} failed: ${printable(messageOf(error))}. Try it in a shell.`,
    );
  }
}

const keyring = async () => (await import('./keyring')).systemKeyring();

/** It is read back, since some stand-ins for the system's program do nothing and report success. */
async function intoKeyring(name: string, secret: string): Promise<Entry> {
  const text = await (await keyring()).store(name, Buffer.from(secret).toString('base64'));
  if ((await fromKeyring(text).catch(() => null)) === secret) return { place: 'keyring', text };
  await clearKeyring({ place: 'keyring', text });
  throw new Error('it did not give back what it was given');
}

async function fromKeyring(handle: string): Promise<string> {
  const secret = Buffer.from(await (await keyring()).lookup(handle), 'base64').toString();
  if (secret === '') throw new Error('it has no such entry');
  return secret;
}

async function clearKeyring(entry: Entry | null): Promise<boolean> {
  if (entry?.place !== 'keyring') return true;
  return (await keyring()).clear(entry.text).then(
    () => true,
    () => false,
  );
}

export function keyringIsOn(): boolean {
  const value = process.env.HOLDFAST_KEYRING?.trim().toLowerCase() || 'on';
  if (/^(on|1|true|yes)$/.test(value)) return true;
  if (/^(off|0|false|no)$/.test(value)) return false;
  throw new HoldfastError('usage', 'HOLDFAST_KEYRING must be "on" or "off".');
}
