import { totalLength } from '../../core/base/binary';
import { hasCode, HoldfastError, messageOf } from '../../core/base/errors';
import { formatBytes, SECOND } from '../../core/base/units';
import type { Frame } from '../../core/format/frame';
import { decodePack } from '../../core/format/pack';
import type { CommitReply, CommitRequest } from '../../core/protocol/snapshots';
import type { ObjectId } from '../../native/helper';
import type { CallOptions } from '../base/call-options';
import type { Connection, Destination, WriteOptions } from '../vault/vault';
import type { Journal } from './journal';
import { asStored } from './journal-snapshots';
import type { LocalRoom } from './local-room';

/** Waits out a restart of the service, rather than lose all that was read. */
const RETRY_FOR = 10 * SECOND;

/**
 * Takes one snapshot into a journal. Packs for which there is no room go straight to the service, and only their ids are
 * kept. What a snapshot that fails has written stays, so the next try need not write it again.
 */
export class JournalDestination implements Destination {
  readonly offline = true;
  private readonly service: Destination;
  private bytesKept = 0;
  private overflowing = false;

  /** The caller closes it. */
  constructor(
    private readonly journal: Journal,
    private readonly room: LocalRoom,
    private readonly remote: Connection,
  ) {
    this.service = remote.destination(() => ({ retryFor: RETRY_FOR }));
    journal.captures.begun++;
    journal.captures.running++;
  }

  async probe(ids: readonly ObjectId[], call: CallOptions): Promise<boolean[]> {
    const lacking = await this.journal.objects.lacks(ids);
    const asked = ids.filter((_, at) => lacking[at]);
    if (!this.overflowing || asked.length === 0) return lacking;
    // What the service has stays unknown here. The sender takes such an object, and all below it, to be there.
    const missing = await this.service.probe(asked, call);
    let next = 0;
    return lacking.map((lacks) => lacks && missing[next++]!);
  }

  async putPack(pack: readonly Buffer[], call: WriteOptions): Promise<void> {
    const bytes = totalLength(pack);
    const frames = this.framesOf(pack);
    if (await this.hasRoomForPack(bytes)) {
      this.bytesKept += bytes;
      return this.journal.objects.add(frames);
    }
    await this.service.putPack(pack, call).catch((error: unknown) => {
      throw hasCode(error, 'cancelled') ? error : this.full(messageOf(error));
    });
    await this.journal.objects.addElsewhere(frames.flatMap(({ objects }) => objects));
  }

  async commit(request: CommitRequest, pack: readonly Buffer[], call: WriteOptions): Promise<CommitReply> {
    const bytes = totalLength(pack);
    const fits = await this.room.makeRoom(bytes, { bulk: false });
    if (!fits && bytes > 0) await this.putPack(pack, call);
    const [frames, kept] = fits ? [this.framesOf(pack), this.bytesKept + bytes] : [[], this.bytesKept];
    const time = await this.journal.append(request, frames, kept);
    return { snapshot: asStored({ request, time }), created: true };
  }

  /** Keeps what a capture has read even though it makes no snapshot. */
  async keepObjects(pack: readonly Buffer[]): Promise<void> {
    if (pack.length > 0) await this.putPack(pack, {});
  }

  close(): void {
    this.journal.captures.running--;
  }

  /** While the service is there, a large backup does not push out what lets the folder be rolled back without it. */
  private async hasRoomForPack(bytes: number): Promise<boolean> {
    if (!this.overflowing && (await this.room.fitsBulk(bytes))) return true;
    if (!this.overflowing && (await this.remote.answers())) {
      this.overflowing = true;
      await this.journal.file.set('overflowed', true);
    }
    if (this.overflowing) return false;
    if (await this.room.makeRoom(bytes, { bulk: true })) return true;
    throw this.full('The service is away.');
  }

  private framesOf(pack: readonly Buffer[]): Frame[] {
    return pack.length > 0 ? decodePack(this.remote.codec.helper, Buffer.concat(pack)).frames : [];
  }

  private full(why: string): HoldfastError {
    return new HoldfastError(
      'spool_full',
      `A large change does not fit within the ${formatBytes(this.room.limit)} that Holdfast may use on this machine, ` +
        `and cannot be sent. ${why} Bring the service back, or raise holdfast.localLimit or HOLDFAST_LOCAL_LIMIT.`,
    );
  }
}
