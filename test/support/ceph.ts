import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { freePort, untilListening } from './ports';

export const S3_CREDENTIALS = { accessKeyId: 'holdfast-tests', secretAccessKey: 'secret-of-the-tests' };

/** A Ceph cluster on loopback with its data in memory: one monitor, one OSD and the S3 gateway. */
export async function startCeph(folder: string, started: ChildProcess[]): Promise<string> {
  const [gatewayPort, monitorPort] = [await freePort(), await freePort()];
  const [cluster, osd, monitor] = [randomUUID(), randomUUID(), `[v2:127.0.0.1:${monitorPort}]`];
  const at = (name: string) => join(folder, name);
  const settings = {
    fsid: cluster,
    mon_host: monitor,
    ms_bind_msgr1: false,
    ms_mon_client_mode: 'crc',
    ...Object.fromEntries(['cluster', 'service', 'client'].map((who) => [`auth_${who}_required`, 'none'])),
    ...Object.fromEntries(['mon', 'osd', 'rgw'].map((daemon) => [`${daemon}_data`, at(daemon)])),
    run_dir: folder,
    crash_dir: at('crashes'),
    keyring: at('keyring'),
    admin_socket: '""',
    log_file: at('$name.log'),
    mon_cluster_log_file: at('cluster.log'),
    mon_data_avail_crit: 0,
    paxos_propose_interval: 0.01,
    paxos_min_wait: 0.01,
    osd_objectstore: 'memstore',
    memstore_device_bytes: 4 * 2 ** 30,
    osd_crush_chooseleaf_type: 0,
    ...Object.fromEntries(['size', 'pg_num', 'pgp_num'].map((name) => [`osd_pool_default_${name}`, 1])),
    osd_pool_default_pg_autoscale_mode: 'off',
    rgw_frontends: `beast endpoint=127.0.0.1:${gatewayPort}`,
  };
  for (const daemon of ['mon', 'osd', 'rgw']) mkdirSync(at(daemon), { recursive: true });
  const lines = Object.entries(settings).map(([name, value]) => `${name} = ${value}`);
  const osdLines = ['[osd]', 'public_addr = 127.0.0.1', 'cluster_addr = 127.0.0.1'];
  writeFileSync(at('ceph.conf'), ['[global]', ...lines, ...osdLines, ''].join('\n'));

  const env = { ...process.env, CEPH_CONF: at('ceph.conf') };
  const run = (tool: string, ...args: string[]) => promisify(execFile)(tool, args, { env, timeout: 150_000 });
  const daemon = (tool: string, ...args: string[]) => {
    started.push(spawn(tool, [...args, '--foreground'], { env, stdio: 'ignore' }));
    return started.at(-1)!;
  };
  await run('monmaptool', '--create', '--fsid', cluster, '--addv', 'one', monitor, at('monmap'));
  await run('ceph-mon', '--id', 'one', '--mkfs', '--monmap', at('monmap'));
  await untilListening(monitorPort, daemon('ceph-mon', '--id', 'one'));
  await run('ceph', 'osd', 'new', osd);
  await run('ceph-osd', '--id', '0', '--mkfs', '--osd-uuid', osd);
  daemon('ceph-osd', '--id', '0');
  const keys = ['--access-key', S3_CREDENTIALS.accessKeyId, '--secret-key', S3_CREDENTIALS.secretAccessKey];
  await run('radosgw-admin', 'user', 'create', '--uid', 'tests', '--display-name', 'Tests', ...keys);
  await untilListening(gatewayPort, daemon('radosgw'));
  return `http://127.0.0.1:${gatewayPort}`;
}
