import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { isLoopback } from '../../core/base/loopback';
import { SECOND } from '../../core/base/units';
import type { Link, NewLink } from '../../core/protocol/uploads';
import type { Connection } from '../vault/vault';

export interface ShareOptions {
  source: string;
  /** A file or a folder; empty for the whole source. */
  path: string;
  /** The id of the version to share; by default the latest at this moment. */
  snapshot?: string;
  /** A link that takes a file at `path`, in place of one that gives it. */
  upload?: boolean;
  /** Whether an upload link may replace a file. It may by default. */
  overwrite?: boolean;
  /** In milliseconds; a day by default. */
  expiresIn?: number;
}

export interface SharedLink extends Link {
  /** The address is one that only this machine can reach, as the embedded service's is. */
  local: boolean;
}

/** The service would refuse too, but only after it had been told the source's name and the path. */
export function requireShareable({ info }: Connection): void {
  if (info.seal === null) return;
  throw new HoldfastError(
    'sealed',
    `The vault "${printable(info.vault)}" is sealed, so the service cannot read its files to serve a link. ` +
      'Restore the file and send it yourself.',
  );
}

/** A link, as a whole URL, that works without a key until it expires or the key that made it is revoked. */
export async function share(connection: Connection, options: ShareOptions): Promise<SharedLink> {
  requireShareable(connection);
  const { source, path, snapshot, upload, overwrite, expiresIn } = options;
  const json: NewLink = {
    source,
    path,
    snapshot,
    overwrite,
    method: upload ? 'PUT' : 'GET',
    expiresIn: expiresIn && Math.ceil(expiresIn / SECOND),
  };
  const link = await connection.createLink(json);
  return { ...link, local: isLoopback(new URL(link.url).hostname) };
}
