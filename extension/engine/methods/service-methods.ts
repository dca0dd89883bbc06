import { copySnapshots } from '../../../client/copy/copy';
import type { CopyOptions } from '../../../client/copy/copy-types';
import { requireShareable, share } from '../../../client/history/share';
import { connect, openTransport } from '../../../client/vault/connect';
import type { Connection } from '../../../client/vault/remote-vault';
import { sealVault, vaultState } from '../../../client/vault/seal-vault';
import { textToPath } from '../../../core/base/byte-path';
import { formatBytes, formatCount } from '../../../core/base/units';
import type { ServiceSettings } from '../../protocol/messages';
import type { Engine } from '../session/engine';
import { reportProblems } from './restore-methods';

/** Those that take settings leave the engine's own connection alone. */
export function serviceMethods(engine: Engine) {
  return {
    /** Tries an address and a key. It needs no passphrase. */
    async seeVault(service: ServiceSettings) {
      const transport = await openTransport(service);
      transport.close();
      return { url: transport.url, ...(await vaultState(service)) };
    },

    checkService: async (service: ServiceSettings) => (await connect(service)).close(),
    sealVault: (service: ServiceSettings, passphrase: string) => sealVault(service, passphrase),

    /** How many snapshots `from` has, or 0 if both are one vault. */
    historyToCopy: (from: ServiceSettings, to: ServiceSettings) =>
      withBoth({ ...from, patience: 0 }, to, async (source, { info }) => {
        if (source.info.storeId === info.storeId && source.info.vault === info.vault) return 0;
        return (await source.sources()).reduce((sum, { snapshots }) => sum + snapshots, 0);
      }),

    copyHistory: (job: string, from: ServiceSettings, to: ServiceSettings, decrypt: boolean) =>
      engine.transfers.run(
        { id: job, title: `Copy history · to ${to.server ?? 'this machine'}`, direction: 'up' },
        ({ control, onCopy }) =>
          withBoth(from, to, (source, target) =>
            copyAll(engine, source, target, { control, decrypt, onProgress: onCopy }),
          ),
        ({ copied, failed, sent }) => {
          const outcome = `${formatCount(copied, 'snapshot')} · ${formatBytes(sent)} sent`;
          return failed > 0
            ? { state: 'partial', outcome: `${outcome} · ${failed} damaged` }
            : { state: 'done', outcome };
        },
      ),

    checkSharing: async () => requireShareable(await engine.online()),

    share: async (target: { source: string; path: string; snapshot?: string }, expiresIn: number) =>
      share(await engine.online(), { ...target, path: textToPath(target.path), expiresIn }),
  };
}

async function copyAll(engine: Engine, from: Connection, to: Connection, options: CopyOptions) {
  const onWarning = (message: string) => engine.host.warning(message);
  try {
    const first = await copySnapshots(from, to, { ...options, onWarning });
    // Sync goes on during a long copy. A second, short pass takes what it has added.
    const last = await copySnapshots(from, to, { ...options, onWarning, onProgress: undefined });
    const failures = last.sources.flatMap(({ name, failed }) =>
      failed.map(({ id, message }) => ({ path: `${name}@${id}`, message })),
    );
    return {
      copied: [...first.sources, ...last.sources].reduce((sum, { copied }) => sum + copied, 0),
      failed: reportProblems(engine, failures).count,
      sent: first.stats.bytesSent + last.stats.bytesSent,
    };
  } finally {
    engine.host.changed();
  }
}

async function withBoth<T>(
  from: ServiceSettings,
  to: ServiceSettings,
  use: (from: Connection, to: Connection) => Promise<T>,
): Promise<T> {
  const source = await connect(from);
  try {
    const target = await connect(to);
    return await use(source, target).finally(() => target.close());
  } finally {
    source.close();
  }
}
