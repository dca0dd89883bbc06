/** What the home keeps of drills: their reports, and the last result for each source. */
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { sameAddress } from '../base/address';
import { holdfastHome } from './home';
import { readJson, replaceFile } from './state-file';

export interface DrillResult {
  /** When it began. */
  time: string;
  /** All that the snapshot holds came back as it was stored. */
  ok: boolean;
  /** The id of the snapshot that was restored. */
  snapshot: string;
  vault: string;
  /** The report's file, if one could be written. */
  report: string | null;
}

/** Without `server` it is the embedded service. */
export interface DrilledSource {
  source: string;
  server?: string;
}

type KeptResult = DrillResult & Pick<DrilledSource, 'server'>;

export function drillsFolder(home: string): string {
  return join(home, 'drills');
}

/** The last drill, on this machine, of a whole snapshot of the source. */
export async function lastDrill({ source, server }: DrilledSource, home = holdfastHome()): Promise<DrillResult | null> {
  return (await readResults(home, source)).find((result) => sameAddress(result.server, server)) ?? null;
}

export async function rememberDrill(
  { source, server }: DrilledSource,
  result: DrillResult,
  home: string,
): Promise<void> {
  const isOther = (other: KeptResult) => other.server !== server && !sameAddress(other.server, server);
  const results = [{ ...result, server }, ...(await readResults(home, source)).filter(isOther)];
  await replaceFile(resultsFile(home, source), JSON.stringify(results));
}

/** One for each service. */
async function readResults(home: string, source: string): Promise<KeptResult[]> {
  const results = await readJson<(KeptResult | null)[]>(resultsFile(home, source));
  return Array.isArray(results) ? results.filter((one): one is KeptResult => typeof one?.time === 'string') : [];
}

function resultsFile(home: string, source: string): string {
  const name = createHash('sha256').update(source.normalize('NFC')).digest('hex');
  return join(drillsFolder(home), 'last', `${name.slice(0, 24)}.json`);
}
