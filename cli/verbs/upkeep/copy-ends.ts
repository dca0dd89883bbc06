/** From the flags of `copy` to its two connections. A key goes only to the service that it was given for. */
import { isatty } from 'node:tty';
import { EMBEDDED, holdfastHome, sameAddress, savedConnection } from '../../../client/api/basics';
import type { ConnectOptions } from '../../../client/api/connect';
import { HoldfastError } from '../../../core/base/errors';

import { askSecret, connectOptions } from '../../access/connection';
import type { VaultFlags } from '../../flags/vault-flags';
import { fromEnv, type ClientFlags } from '../../flags/verb';

export interface CopyFlags extends ClientFlags, VaultFlags {
  from?: string;
  fromApiKey?: string;
  to: string;
  toApiKey?: string;
  as?: string;
  decrypt?: boolean;
}

type End = 'from' | 'to';

export function endOptions(flags: CopyFlags): Record<End, ConnectOptions> {
  // Beside --from and with no --server, --api-key can only be meant for that address.
  const keyIsForFrom = flags.from !== undefined && flags.from !== EMBEDDED && flags.server === undefined;
  const usual = connectOptions(keyIsForFrom ? { ...flags, apiKey: undefined } : flags);
  const fromKey = flags.fromApiKey ?? (keyIsForFrom ? flags.apiKey : undefined);
  const from =
    flags.from === undefined
      ? { ...usual, apiKey: fromKey ?? usual.apiKey }
      : named('from', flags.from, fromKey, usual);
  const to = named('to', flags.to, flags.toApiKey, usual);
  return {
    from: { ...from, limitUpload: undefined, ...unlockOrigin(flags, usual) },
    to: { ...to, ...unlockTarget(flags, usual) },
  };
}

function named(end: End, server: string, givenKey: string | undefined, usual: ConnectOptions): ConnectOptions {
  if (server === EMBEDDED) return { ...usual, server: undefined, apiKey: givenKey };
  const variable = `HOLDFAST_${end.toUpperCase()}_API_KEY`;
  const isUsual = sameAddress(usual.server, server);
  // Where no service is the usual one, --from stands for --server.
  const unclaimed = end === 'from' && !usual.server ? fromEnv('HOLDFAST_API_KEY') : undefined;
  const apiKey = givenKey ?? fromEnv(variable) ?? (isUsual ? usual.apiKey : unclaimed);
  if (apiKey || savedConnection(holdfastHome(), server)) return { ...usual, server, apiKey };
  throw new HoldfastError('usage', `The service in --${end} needs its key. Give --${end}-api-key, or set ${variable}.`);
}

/** A passphrase that is given refuses a plain vault. One that is only there for the asking does not. */
function ifSealed(passphrase: string): ConnectOptions {
  return { passphrase: undefined, askPassphrase: () => Promise.resolve(passphrase) };
}

/** The one passphrase may be meant for the destination alone, which then has to be sealed. */
function unlockOrigin({ decrypt }: CopyFlags, { passphrase }: ConnectOptions): ConnectOptions {
  return passphrase && !decrypt && !fromEnv('HOLDFAST_TO_PASSPHRASE') ? ifSealed(passphrase) : {};
}

function unlockTarget({ decrypt }: CopyFlags, { passphrase: usual }: ConnectOptions): ConnectOptions {
  const passphrase = fromEnv('HOLDFAST_TO_PASSPHRASE');
  if (decrypt && usual) return { ...ifSealed(usual), passphrase };
  const ask = (vault: string) => askSecret(`Passphrase of the vault "${vault}" to copy to:`, 'HOLDFAST_TO_PASSPHRASE');
  return { passphrase: passphrase ?? usual, askPassphrase: isatty(0) ? ask : undefined };
}
