import { join } from 'node:path';
import type { ObjectCodec } from '../../core/format/objects';

/** A connection is one. */
interface Scope {
  home: string;
  embedded: boolean;
  url: string;
  info: { vault: string };
  codec: ObjectCodec;
}

/**
 * Where the client keeps what it knows of one vault: source names and caches. The vault's keys are part of
 * the name, because ids made under other keys would mean nothing.
 */
export function vaultFolder({ home, embedded, url, info, codec }: Scope): string {
  const scope = JSON.stringify([embedded ? 'embedded' : url, info.vault]);
  return join(home, 'vaults', codec.helper.hash(Buffer.from(scope), codec.keys.manifest).slice(0, 24));
}

/** A file or folder that belongs to one source. Names are hashed, since file systems forbid and fold characters. */
export function sourceFile(scope: Scope, source: string, extension: string): string {
  const { helper, keys } = scope.codec;
  return join(vaultFolder(scope), `${helper.hash(Buffer.from(source), keys.manifest).slice(0, 24)}.${extension}`);
}
