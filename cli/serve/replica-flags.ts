import { HoldfastError } from '../../core/base/errors';
import { parseAge } from '../../core/base/units';
import { fromEnv, someText } from '../flags/verb';
import { readPem } from './read-pem';
import type { ServeFlagGroup } from './serve-flags';

interface ReplicaFlags {
  replica?: string;
  replicaEvery?: string;
  replicaLag?: string;
  replicaForgets?: boolean;
  replicaCaFile?: string;
}

export const replicaFlags: ServeFlagGroup = {
  add: (serve) =>
    void serve
      .optionsGroup('Replication (each flag has a variable, such as HOLDFAST_REPLICA_EVERY):')
      .option('--replica <url>', 'copy every vault to this service, with the key in HOLDFAST_REPLICA_KEY', someText)
      .option('--replica-every <age>', 'copy this often (default: 5m)')
      .option('--replica-lag <age>', 'raise an alert when it lags by more (default: 1h, or three rounds)')
      .option('--replica-forgets', 'forget there what is forgotten here')
      .option('--replica-ca-file <file>', 'also trust the certificates in this PEM file', someText)
      .optionsGroup('Options:'),
  options(flags: ReplicaFlags) {
    const url = flags.replica ?? fromEnv('HOLDFAST_REPLICA');
    if (!url) {
      if (!(flags.replicaEvery ?? flags.replicaLag ?? flags.replicaForgets ?? flags.replicaCaFile)) return {};
      throw new HoldfastError('usage', 'The --replica-… flags need a replica. Give --replica URL.');
    }
    const caFile = flags.replicaCaFile ?? fromEnv('HOLDFAST_REPLICA_CA_FILE');
    const vaultKeys = fromEnv('HOLDFAST_REPLICA_VAULT_KEYS')?.split(/[\s,]+/) ?? [];
    const replica = {
      url,
      keys: [...vaultKeys, fromEnv('HOLDFAST_REPLICA_KEY') ?? ''].filter(Boolean),
      ca: caFile && readPem(caFile, '--replica-ca-file').toString(),
      interval: ageOf(flags.replicaEvery, 'every'),
      mostLag: ageOf(flags.replicaLag, 'lag'),
      forgets: flags.replicaForgets ?? forgetsByVariable(),
    };
    return { replica };
  },
};

function ageOf(given: string | undefined, name: string): number | undefined {
  const variable = `HOLDFAST_REPLICA_${name.toUpperCase()}`;
  const text = given ?? fromEnv(variable);
  const milliseconds = text === undefined ? undefined : parseAge(text);
  if (milliseconds === undefined || milliseconds) return milliseconds;
  const where = given === undefined ? variable : `--replica-${name}`;
  throw new HoldfastError('usage', `${where} must be a length of time such as 15m, not "${text}".`);
}

/** It erases, so no word is guessed at. */
function forgetsByVariable(): boolean {
  const text = fromEnv('HOLDFAST_REPLICA_FORGETS') ?? '0';
  if (text === '0' || text === '1') return text === '1';
  throw new HoldfastError('usage', `HOLDFAST_REPLICA_FORGETS must be 1 or 0, not "${text}".`);
}
