import { hasCode, HoldfastError } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import { Transport } from '../transport/transport';
import type { ConnectOptions } from './connect';

/** Resolves if a Holdfast service answers at the address. It sends no key: the refusal shows who is there. */
export async function checkAddress(options: ConnectOptions & { server: string }): Promise<void> {
  const transport = new Transport({ ...options, url: options.server, apiKey: '' });
  try {
    await transport.bytes({ path: '/info', retryFor: 0, stallTimeout: 15 * SECOND });
  } catch (error) {
    if (hasCode(error, 'unauthorized', 'too_many_attempts')) return;
    throw error;
  } finally {
    transport.close();
  }
  throw new HoldfastError(
    'bad_request',
    `${transport.url} answers, but it is not a Holdfast service. Check the address.`,
  );
}
