import type { Socket } from 'node:net';
import { errorBody } from '../../core/base/errors';
import { MINUTE } from '../../core/base/units';
import type { WatcherFacts, WatchEvent, WatchStatus, Writer, WriterRequest } from './watch-types';
import { readLines, writeLine, type ToWriter } from './writer-link';

/** A process that is suspended while it holds the writer must not stop all snapshots for good. */
const LONGEST_HOLD = 2 * MINUTE;
/** Controls cannot cross to another process, and progress is of no use without them. */
const SHARED_EVENTS: WatchEvent['type'][] = ['status', 'kept', 'finished', 'drained', 'loss', 'warning'];

export interface ServedWriter extends Writer {
  readonly status: WatchStatus;
  describe(): WatcherFacts;
  hold(): () => void;
}

/**
 * Answers the callers of a writer's lock. Until there is a writer, and again once that is closing, calls are left
 * unanswered: the caller asks the next holder when the lock is released.
 */
export class WriterServer {
  private readonly followers = new Set<Socket>();
  private ready!: (writer: ServedWriter) => void;
  private readonly writer = new Promise<ServedWriter>((resolve) => (this.ready = resolve));
  private closing = false;

  serve(writer: ServedWriter): void {
    this.ready(writer);
  }

  stopServing(): void {
    this.closing = true;
  }

  readonly accept = (socket: Socket): void => {
    socket.once('close', () => this.followers.delete(socket));
    readLines<ToWriter>(socket, (message) => {
      const { id, call } = message;
      if (call === 'ping') return writeLine(socket, { id });
      this.writer
        .then((writer) => this.answer(writer, socket, message))
        .then(
          (result) => writeLine(socket, { id, result }),
          (error: unknown) => this.closing || writeLine(socket, { id, error: errorBody(error) }),
        );
    });
  };

  tell(event: WatchEvent): void {
    if (SHARED_EVENTS.includes(event.type)) for (const socket of this.followers) writeLine(socket, { event });
  }

  private answer(writer: ServedWriter, socket: Socket, { call, argument }: ToWriter): unknown {
    switch (call) {
      case 'saving':
      case 'saved':
        return writer[call](argument as string);
      case 'ignoreOutput':
        return writer.ignoreOutput(argument as string[]);
      case 'resume':
      case 'describe':
        return writer[call]();
      case 'keep':
      case 'backUp':
        return writer[call](argument as WriterRequest);
      case 'follow':
        this.followers.add(socket);
        return writeLine(socket, { event: { type: 'status', status: writer.status } });
      case 'hold': {
        if (socket.destroyed) return;
        const release = writer.hold();
        setTimeout(release, LONGEST_HOLD).unref();
        return void socket.once('close', release);
      }
    }
  }
}
