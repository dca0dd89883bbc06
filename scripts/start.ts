import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { VSIX } from './package';
import { DIST, ROOT, runNode } from './shell';

const HOLDFAST = join(DIST, 'holdfast.js');
const PARTIAL = 3;

interface Status {
  webdav: string;
  keyFile: string | null;
  pid: number | null;
}

/** The first run: backs up a folder to the embedded service and says what to do next. Gives the exit status. */
export async function start([typed, ...flags]: string[]): Promise<number> {
  // npm runs scripts in the checkout, and a typed path is meant from where npm was called.
  const path = typed === undefined ? ROOT : resolve(process.env.INIT_CWD ?? '', typed);
  const env = { ...process.env, HOLDFAST_SERVER: undefined, HOLDFAST_API_KEY: undefined };
  const { status } = await runNode(['--', HOLDFAST, 'backup', path, ...flags], { env });
  if (status !== 0 && status !== PARTIAL) return status;
  const ask = async () => {
    const asked = await runNode(['--', HOLDFAST, 'status', '--json'], { env, stdio: ['ignore', 'pipe', 'inherit'] });
    return asked.status === 0 ? (JSON.parse(asked.output) as Status) : null;
  };
  const service = await ask();
  if (!service) return 1;
  console.log(`
Browse it over WebDAV:   ${service.webdav}
                         any user name; the password is in ${service.keyFile ?? "the service's --api-key"}
Install the extension:   code --install-extension "${VSIX}"
Use the command line:    "${HOLDFAST}" --help`);
  if (process.stdin.isTTY && process.stdout.isTTY) await keepUp(ask);
  return status;
}

/** The embedded service exits when it is idle, so asking it something now and then is what keeps it up. */
async function keepUp(ask: () => Promise<Status | null>): Promise<void> {
  console.log(
    '\nThe service stays up until you press Ctrl+C. After that it exits when idle, and starts again on demand.',
  );
  const stop = new AbortController();
  process.once('SIGINT', () => stop.abort());
  while (await sleep(30_000, true, stop).catch(() => false)) await ask();
}
