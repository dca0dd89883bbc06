/**
 * Short commands spend much of their time waiting for the service's first answer. This file overlaps that wait with
 * other work, and is all that knows of it. It imports the rest late, so that the handshake runs while that loads.
 */
import { HoldfastError } from '../../core/base/errors';
import type { ServiceInfo } from '../../core/protocol/snapshots';
import { dialEarly } from '../transport/early-dial';
import type { ConnectOptions, ReachedVault, Reaching } from './connect';
import { withSavedOptions } from './saved-options';
import type { Connection } from './vault';

export interface SessionOptions extends ConnectOptions {
  /**
   * Start `use` before the service has answered, if the vault is remembered as plain. No request leaves until the service
   * has confirmed that. If it does not, `use` is called a second time, so it must change nothing but the vault.
   */
  startEarly?: boolean;
  /**
   * Start `use` from what is remembered if the service fails or is silent, for a short session that the journals may be
   * enough for. Each request then waits for that first answer, and fails with it.
   */
  journalsMayDo?: boolean;
}

/** Its `cause` is why the service did not answer, which must not pass for a refusal of the request that it held up. */
class Unconfirmed extends HoldfastError {
  constructor(url: string, cause?: unknown) {
    super('cancelled', `The service at ${url} did not confirm what is remembered of the vault.`, {}, { cause });
  }
}

/** Connects, calls `use`, and closes the connection. */
export async function withRemote<T>(given: SessionOptions, use: (connection: Connection) => Promise<T>): Promise<T> {
  const options = await withSavedOptions(given);
  if (options.server && options.apiKey) await dialEarly(options.server, options.proxy);
  const { answerOrRemembered, connect, connectThrough } = await import('./connect');
  const untilAnswered = (reaching: Reaching) => {
    const seeing = answerOrRemembered(reaching);
    void seeing.then(
      (seen) => holdUntilConfirmed(reaching, seen.info, { rethrow: true }),
      () => {},
    );
    return seeing;
  };
  const connection = await (options.startEarly && !options.passphrase
    ? connectThrough(options, assumeRemembered)
    : options.journalsMayDo && !options.allowOffline
      ? connectThrough({ ...options, allowOffline: true }, untilAnswered)
      : connect(options));
  try {
    return await use(connection);
  } catch (error) {
    if (!(error instanceof Unconfirmed)) throw error;
    if (error.cause) throw error.cause as Error;
  } finally {
    connection.close();
  }
  return withRemote({ ...options, startEarly: false, journalsMayDo: false }, use);
}

async function assumeRemembered(reaching: Reaching): Promise<ReachedVault> {
  const { rememberedInfo, answer, seenAs } = reaching;
  const remembered = await rememberedInfo.read();
  if (remembered?.seal !== null || (await seenAs(remembered).knownSeals.read()).sealed) return seenAs(await answer);
  holdUntilConfirmed(reaching, remembered, { rethrow: false });
  return seenAs(remembered);
}

/** With `rethrow`, a request fails just as the first one did. */
function holdUntilConfirmed(
  { transport, answer }: Reaching,
  assumed: ServiceInfo,
  { rethrow }: { rethrow: boolean },
): void {
  transport.holdUntil(
    answer.then(
      ({ storeId, vault, seal }) => {
        if (storeId === assumed.storeId && vault === assumed.vault && seal === assumed.seal) return;
        if (!rethrow) throw new Unconfirmed(transport.url);
        throw new HoldfastError(
          'unavailable',
          `The vault at ${transport.url} has changed since it was last seen. Try again.`,
        );
      },
      (error: Error) => Promise.reject(rethrow ? error : new Unconfirmed(transport.url, error)),
    ),
  );
}
