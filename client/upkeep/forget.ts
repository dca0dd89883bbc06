import type { ForgetRequest, ForgetResult, KeepRules, Retention } from '../../core/protocol/maintenance';
import type { JobOptions } from '../base/call-options';
import type { Connection } from '../vault/vault';

/** Takes snapshots out of a source's history. A prune then frees their space. */
export function forget(
  connection: Connection,
  request: ForgetRequest,
  options: JobOptions = {},
): Promise<ForgetResult> {
  return connection.upkeep.forget(request, options);
}

/** The rules by which the service thins a source by itself. */
export function getRetention(connection: Connection, source: string): Promise<Retention> {
  return connection.upkeep.retention(source);
}

/** Null goes back to the default. */
export function setRetention(connection: Connection, source: string, rules: KeepRules | null): Promise<Retention> {
  return connection.upkeep.setRetention(source, rules);
}
