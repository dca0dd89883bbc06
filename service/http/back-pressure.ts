import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';

/**
 * An HTTP/1.1 socket that is paused in the tick in which it was resumed goes on being read. Node then takes it for
 * paused, and buffers a body of any size. Call this before the request waits for anything.
 */
export function keepBackPressure({ httpVersionMajor, socket }: IncomingMessage): void {
  if (httpVersionMajor !== 1 || socket.listeners('resume').includes(stopIfPaused)) return;
  socket.on('resume', stopIfPaused);
  stopIfPaused.call(socket);
}

function stopIfPaused(this: Socket): void {
  if (this.isPaused()) this.emit('pause');
}
