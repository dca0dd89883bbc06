import { connect, withConnection, type Connection } from '../../../client/api/connect';
import { requireShareable, share } from '../../../client/api/history';
import { checkAddress, sealVault, vaultState } from '../../../client/api/keys';
import { copySnapshots, type CopyOptions } from '../../../client/api/upkeep';
import { formatBytes, formatCount } from '../../../core/base/units';
import type { ServiceSettings } from '../../protocol/messages';
import type { Engine } from '../session/engine';
import { reportProblems } from './restore-methods';

/** Those that take settings leave the engine's own connection alone. */
export function serviceMethods(engine: Engine) {
  return {
    checkAddress: (service: ServiceSettings & { server: string }) => checkAddress(service),

    /** Tries an address and a key. It needs no passphrase. */
    seeVault: (service: ServiceSettings) => vaultState(service),

    checkService: async (service: ServiceSettings) => (await connect(service)).close(),
    sealVault: (service: ServiceSettings, passphrase: string) =>
      sealVault({ ...service, onWarning: (message) => engine.host.warning(message) }, passphrase),

    /** How many snapshots `from` has, or 0 if both are one vault. */
    historyToCopy: (from: ServiceSettings, to: ServiceSettings) =>
      withBoth({ ...from, retryFor: 0 }, to, async (source, { info }) => {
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

    serviceAlerts: async () => (await engine.connection()).alerts({ retryFor: 0 }),

    checkSharing: async () => requireShareable(await engine.online()),

    share: async (target: { source: string; path: string; snapshot?: string }, expiresIn: number) =>
      share(await engine.online(), { ...target, expiresIn }),
  };
}

async function copyAll(engine: Engine, from: Connection, to: Connection, options: CopyOptions) {
  const onWarning = (message: string) => engine.host.warning(message);
  try {
    const { sources, stats } = await copySnapshots(from, to, { ...options, onWarning });
    const failures = sources.flatMap(({ name, failed }) =>
      failed.map(({ id, message }) => ({ path: `${name}@${id}`, message })),
    );
    return {
      copied: sources.reduce((sum, { copied }) => sum + copied, 0),
      failed: reportProblems(engine, failures).count,
      sent: stats.bytesSent,
    };
  } finally {
    engine.host.changed();
  }
}

function withBoth<T>(
  from: ServiceSettings,
  to: ServiceSettings,
  use: (from: Connection, to: Connection) => Promise<T>,
): Promise<T> {
  return withConnection(from, (source) => withConnection(to, (target) => use(source, target)));
}
