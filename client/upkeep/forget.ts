import type { ForgetRequest, ForgetResult, KeepRules, Retention } from '../../core/protocol/maintenance';
import { runJob, type JobOptions } from '../transport/run-job';
import type { Connection } from '../vault/remote-vault';

/** Takes snapshots out of a source's history. A prune then frees their space. */
export function forget(
  connection: Connection,
  request: ForgetRequest,
  options: JobOptions = {},
): Promise<ForgetResult> {
  const source = connection.veil.hideName(request.source);
  return runJob(connection.transport, '/forget', { ...request, source }, options);
}

/** The rules by which the service thins a source by itself. */
export function getRetention(connection: Connection, source: string): Promise<Retention> {
  return connection.transport.json({ path: retentionPath(connection, source) });
}

/** Null goes back to the default. */
export function setRetention(connection: Connection, source: string, rules: KeepRules | null): Promise<Retention> {
  return connection.transport.json({ method: 'PUT', path: retentionPath(connection, source), json: { rules } });
}

function retentionPath({ veil }: Connection, source: string): string {
  return `/sources/${encodeURIComponent(veil.hideName(source))}/retention`;
}
