import { HoldfastError } from '../../core/base/errors';
import type { ObjectKind } from '../../core/format/objects';
import type { ObjectId } from '../../native/helper';
import type { CallOptions } from '../base/call-options';
import type { Connection, ObjectReader } from '../vault/vault';
import type { VaultJournals } from './vault-journals';

/** Reads objects from the journals, and the rest from the service. */
export class LocalFirstObjects implements ObjectReader {
  /** `wasAway` says whether the last list had to be made without the service. */
  constructor(
    private readonly journals: VaultJournals,
    private readonly remote: Connection,
    private readonly wasAway: () => boolean,
  ) {}

  async read(kind: ObjectKind, ids: readonly ObjectId[], call?: CallOptions): Promise<(Buffer | Error)[]> {
    const found = new Map<ObjectId, Buffer | Error>();
    const rest = await this.readHere(kind, ids, (id, bytes) => void found.set(id, bytes), call);
    const fetched = rest.length > 0 ? await this.remote.objects.read(kind, rest, call) : [];
    rest.forEach((id, at) => found.set(id, fetched[at]!));
    return ids.map((id) => found.get(id)!);
  }

  async each(...[kind, ids, onObject, options]: Parameters<ObjectReader['each']>): Promise<void> {
    const rest = await this.readHere(kind, ids, onObject, options);
    if (rest.length > 0) await this.remote.objects.each(kind, rest, onObject, options);
  }

  async readBelow(root: ObjectId, call?: CallOptions): Promise<Map<ObjectId, Buffer>> {
    const known = await this.journals.gather((journal) => journal.objects.find([root]));
    const walkIsBetter = this.wasAway() || known.some(({ frame }) => frame !== null);
    return walkIsBetter ? new Map() : this.remote.objects.readBelow(root, call);
  }

  /** Returns the ids that are left for the service. While that is away, each is an error, so that the rest can be had. */
  private async readHere(
    kind: ObjectKind,
    ids: readonly ObjectId[],
    onObject: (id: ObjectId, bytes: Buffer | Error) => void,
    call?: CallOptions,
  ): Promise<ObjectId[]> {
    const wanted = new Set(ids);
    for (const journal of await this.journals.list()) {
      await call?.control?.checkpoint();
      if (wanted.size === 0) break;
      await journal.objects
        .each(kind, [...wanted], ({ id, bytes }) => wanted.delete(id) && onObject(id, bytes))
        .catch((error: unknown) => {
          if (!(error instanceof HoldfastError && error.code === 'io')) throw error;
        });
    }
    // Without the embedded service no content is at hand, and its own error says more.
    if (wanted.size === 0 || this.remote.embedded || !this.wasAway() || (await this.remote.answers()))
      return [...wanted];
    const away = new HoldfastError(
      'unreachable',
      `It is kept only on the service, and ${this.remote.url} does not answer.`,
    );
    for (const id of wanted) onObject(id, away);
    return [];
  }
}
