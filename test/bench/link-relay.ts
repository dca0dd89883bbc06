/** A TCP relay on loopback that behaves like a slow, long link. It is a process of its own: see `startLink`. */
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

const [port, bitsPerSecond, roundTrip] = process.argv.slice(2).map(Number) as [number, number, number];
const bytesPerMs = bitsPerSecond / 8000;
/** What the link's router would buffer before it pushes back, in milliseconds of sending. */
const QUEUE = 20;

/** One direction, shared by all connections. */
class Wire {
  bytes = 0;
  private freeAt = 0;

  /** Nothing leaves before `notBefore`, which stands for the TCP handshake. */
  carry(from: Socket, to: Socket, notBefore: number): void {
    const inFlight: { at: number; data: Buffer | null }[] = [];
    let timer: NodeJS.Timeout | undefined;
    const deliver = () => {
      const now = performance.now();
      while (inFlight[0] && inFlight[0].at <= now) {
        const { data } = inFlight.shift()!;
        if (data) to.write(data);
        else to.end();
      }
      if (this.freeAt - now < QUEUE && to.writableLength < 1 << 22) from.resume();
      timer = !to.destroyed && (inFlight.length > 0 || from.isPaused()) ? setTimeout(deliver, 1) : undefined;
    };
    const send = (data: Buffer | null) => {
      const now = performance.now();
      this.bytes += data?.length ?? 0;
      this.freeAt = Math.max(this.freeAt, now, notBefore) + (data?.length ?? 0) / bytesPerMs;
      inFlight.push({ at: this.freeAt + roundTrip / 2, data });
      if (this.freeAt - now >= QUEUE) from.pause();
      timer ??= setTimeout(deliver, 1);
    };
    from
      .on('data', send)
      .on('end', () => send(null))
      .on('error', () => to.destroy());
  }
}

const [up, down] = [new Wire(), new Wire()];
const server = createServer({ noDelay: true, allowHalfOpen: true }, (near) => {
  const far = connect({ port, host: '127.0.0.1', noDelay: true, allowHalfOpen: true });
  const connected = performance.now() + roundTrip;
  up.carry(near, far, connected);
  down.carry(far, near, connected);
});
server.listen(0, '127.0.0.1', () => process.send!((server.address() as AddressInfo).port));
process.on('message', () => {
  process.send!(up.bytes + down.bytes);
  up.bytes = down.bytes = 0;
});
process.on('disconnect', () => process.exit());
