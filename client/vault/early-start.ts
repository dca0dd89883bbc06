/**
 * Short commands spend much of their time waiting for the service's first answer. This file overlaps that wait with
 * other work, and is all that knows of it. It imports the rest late, so that the handshake runs while that loads.
 */
import { HoldfastError } from '../../core/base/errors';
import { dialEarly } from '../transport/early-dial';
import type { ConnectOptions, ReachedVault, Reaching } from './connect';
import type { Connection } from './vault';

export interface SessionOptions extends ConnectOptions {
  /**
   * Start `use` before the service has answered, if the vault is remembered as plain. No request leaves until the service
   * has confirmed that. If it does not, `use` is called a second time, so it must change nothing but the vault.
   */
  startEarly?: boolean;
}

/** Its `cause` is why the service did not answer, which must not pass for a refusal of the request that it held up. */
class Unconfirmed extends HoldfastError {
  constructor(url: string, cause?: unknown) {
    super('cancelled', `The service at ${url} did not confirm what is remembered of the vault.`, {}, { cause });
  }
}

/** Connects, calls `use`, and closes the connection. */
export async function withConnection<T>(
  options: SessionOptions,
  use: (connection: Connection) => Promise<T>,
): Promise<T> {
  if (options.server && options.apiKey) await dialEarly(options.server, options.proxy);
  const { connect, connectThrough } = await import('./connect');
  const early = options.startEarly && !options.passphrase;
  const connection = await (early ? connectThrough(options, assumeRemembered) : connect(options));
  try {
    return await use(connection);
  } catch (error) {
    if (!(error instanceof Unconfirmed)) throw error;
    if (error.cause) throw error.cause as Error;
  } finally {
    connection.close();
  }
  return withConnection({ ...options, startEarly: false }, use);
}

async function assumeRemembered({ transport, rememberedInfo, answer, seenAs }: Reaching): Promise<ReachedVault> {
  const remembered = await rememberedInfo.read();
  if (remembered?.seal !== null || (await seenAs(remembered).knownSeals.read()).sealed) return seenAs(await answer);
  transport.holdUntil(
    answer.then(
      ({ storeId, vault, seal }) => {
        if (storeId !== remembered.storeId || vault !== remembered.vault || seal !== null)
          throw new Unconfirmed(transport.url);
      },
      (error: unknown) => Promise.reject(new Unconfirmed(transport.url, error)),
    ),
  );
  return seenAs(remembered);
}
