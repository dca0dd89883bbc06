import type { ConnectOptions } from '../client/connect';
import type { Connection } from '../client/connection';
import { SECOND } from '../core/units';
import { note } from './output';
import type { ClientFlags } from './verb';

const RETRY_NOTE_INTERVAL = 10 * SECOND;

/** Flags first, then the environment. */
export function connectOptions(flags: ClientFlags): ConnectOptions {
  const fromEnv = (name: string) => process.env[name]?.trim() || undefined;
  const server = flags.server ?? fromEnv('HOLDFAST_SERVER');
  let lastNote = -Infinity;
  return {
    server,
    // A key in the environment is meant for a named service; the embedded one has its own.
    apiKey: flags.apiKey ?? (server && fromEnv('HOLDFAST_API_KEY')),
    caFile: flags.caFile,
    proxy: flags.proxy,
    limitUpload: flags.limitUpload,
    onRetry(error) {
      // Requests in flight fail together, and one line says it for all of them.
      if (performance.now() - lastNote < RETRY_NOTE_INTERVAL) return;
      lastNote = performance.now();
      note(`Trying again: ${error.message}`);
    },
  };
}

export async function withConnection<T>(flags: ClientFlags, use: (connection: Connection) => Promise<T>): Promise<T> {
  const { connect } = await import('../client/connect');
  const connection = await connect(connectOptions(flags));
  try {
    return await use(connection);
  } finally {
    connection.close();
  }
}

/** `Rust helper`, or the twin and why it stands in. */
export async function describeHelper(kind: 'native' | 'portable'): Promise<string> {
  if (kind === 'native') return 'Rust helper';
  const reason = (await import('../native/load')).fallbackReason();
  return reason ? `portable twin (${reason})` : 'portable twin';
}
