import { mkdtemp, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HoldfastError } from '../../../core/base/errors';
import type { ServiceSettings } from '../../protocol/messages';

/** Gets everything as arguments, so no name is ever read as shell code. It keeps the terminal open for the result. */
const SCRIPT = `folder=$1; shift
trap 'rm -rf -- "$folder"' EXIT
trap 'exit 1' HUP TERM
trap : INT
printf 'sudo is needed to open the device. Holdfast then goes on as you.\\n'
sudo -- env ELECTRON_RUN_AS_NODE=1 "$@"
status=$?
rm -rf -- "$folder"
printf 'Holdfast ended with status %s. Press Enter to close. ' "$status"
read -r _`;

/**
 * The arguments with which `sh` runs the command line under sudo. Secrets go through a private file, which is removed
 * afterwards: every user can see arguments, and sudo logs the variables that it passes on.
 */
export async function sudoCommand(
  program: string,
  args: string[],
  home: string,
  service: ServiceSettings,
): Promise<{ shellArgs: string[]; folder: string }> {
  const { server, apiKey, passphrase, proxy, caFile, limitUpload } = service;
  const variables = {
    HOLDFAST_HOME: home,
    HOLDFAST_SERVER: server,
    HOLDFAST_API_KEY: apiKey,
    HOLDFAST_PASSPHRASE: passphrase,
    // Its address may hold a password.
    HTTP_PROXY: proxy,
    HTTPS_PROXY: proxy,
  };
  const lines = Object.entries(variables).flatMap(([name, value]) => (value ? `${name}=${quoted(name, value)}\n` : []));
  const folder = await mkdtemp(join(tmpdir(), 'holdfast-sudo-'));
  const envFile = join(folder, 'env');
  await writeFile(envFile, lines.join(''), { mode: 0o600 });
  const flags = [
    `--env-file=${envFile}`,
    ...(caFile ? [`--ca-file=${caFile}`] : []),
    ...(limitUpload && args[0] === 'backup' ? [`--limit-upload=${limitUpload}`] : []),
  ];
  // Without "--", Node would take --env-file for its own flag.
  const command = [process.execPath, '--', program, args[0]!, ...flags, ...args.slice(1)];
  return { shellArgs: ['-c', SCRIPT, 'holdfast', folder, ...command], folder };
}

/** An env file has no escapes for quotes, so this takes a kind that the value lacks. */
function quoted(name: string, value: string): string {
  const quote = ["'", '`', ...(value.includes('\\') ? [] : ['"'])].find((mark) => !value.includes(mark));
  if (quote) return quote + value + quote;
  throw new HoldfastError(
    'usage',
    `${name} has every kind of quote in it, and cannot be handed on. Run sudo holdfast yourself.`,
  );
}
