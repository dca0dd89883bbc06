import type { VaultSummary } from '../../core/protocol/keys';
import type { ObjectCodec } from '../../core/format/objects';
import type { SnapshotCodec } from '../seal/snapshot-codec';
import { runJob } from '../transport/run-job';
import type { Transport } from '../transport/transport';
import { inParts } from './remote-destination';
import type { Upkeep } from './vault';

export function remoteUpkeep(
  transport: Transport,
  codec: ObjectCodec,
  snapshotCodec: SnapshotCodec,
  vault: string,
): Upkeep {
  const retentionPath = (source: string) =>
    `/sources/${encodeURIComponent(snapshotCodec.encodeName(source))}/retention`;
  return {
    forget: (request, options) =>
      runJob(transport, '/forget', { ...request, source: snapshotCodec.encodeName(request.source) }, options),
    retention: (source) => transport.json({ path: retentionPath(source) }),
    setRetention: (source, rules) => transport.json({ method: 'PUT', path: retentionPath(source), json: { rules } }),
    prune: (maxUnused, { upgrade, ...options }) =>
      runJob(transport, '/prune', { maxUnused, upgrade: upgrade || undefined }, options),
    estimatePrune: (maxUnused, { upgrade, ...options }) =>
      runJob(transport, '/prune/estimate', { maxUnused, upgrade }, options),
    async otherVaults() {
      const { vaults } = await transport.json<{ vaults: VaultSummary[] }>({ path: '/vaults' });
      return vaults.filter(({ name, storedBytes }) => name !== vault && storedBytes > 0).map(({ name }) => name);
    },
    verify: (readData, options) => runJob(transport, '/verify', { readData }, options),
    rewrite: (snapshots, call) => transport.json({ ...call, method: 'POST', path: '/rewrite', json: { snapshots } }),
    rename: (json, call) => transport.json({ ...call, method: 'POST', path: '/rename', json }),
    repack: (pack, call) =>
      inParts(transport, codec, pack, call, (part, options) =>
        transport.json({ ...options, method: 'POST', path: '/repack', body: () => part }),
      ),
  };
}
