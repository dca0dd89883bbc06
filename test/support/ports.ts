import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { setTimeout } from 'node:timers/promises';

/** For servers that cannot be told to choose their own. */
export async function freePort(): Promise<number> {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Tries until `attempt` works, and fails if the server exits or takes minutes. */
export async function untilUp(server: ChildProcess, attempt: () => Promise<unknown>): Promise<void> {
  for (const deadline = Date.now() + 150_000; ; await setTimeout(50)) {
    try {
      return void (await attempt());
    } catch (cause) {
      const ended = server.exitCode !== null || server.signalCode !== null;
      if (ended || Date.now() > deadline) throw new Error(`${server.spawnfile} did not start.`, { cause });
    }
  }
}

export function untilListening(port: number, server: ChildProcess): Promise<void> {
  return untilUp(server, async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect').finally(() => socket.destroy());
  });
}
