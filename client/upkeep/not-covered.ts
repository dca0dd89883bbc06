import { VaultJournals } from '../local/vault-journals';
import type { Connection } from '../vault/vault';

/** What work on a connection's vault at the service does not reach. */
export interface NotCovered {
  /** The service's other vaults that hold anything. Only the operator's key learns of them. */
  vaults: string[];
  /** Snapshots that are only on this machine. */
  waiting: number;
}

export async function notCovered({ remote }: Connection): Promise<NotCovered> {
  const journals = new VaultJournals(remote);
  try {
    const waiting = await journals.gather(({ snapshots }) => snapshots.onlyHere());
    return { vaults: await remote.upkeep.otherVaults(), waiting: waiting.length };
  } finally {
    journals.close();
  }
}
