import { InvalidArgumentError, Option } from 'commander';
import { age, byteSize, localCommand, someText, type Verb } from '../../flags/verb';
import { alertFlags } from '../../serve/alert-flags';
import { keyFlags } from '../../serve/key-flags';
import { maintenanceFlags } from '../../serve/maintenance-flags';
import { replicaFlags } from '../../serve/replica-flags';
import type { Address, ServeFlags } from '../../serve/serve-flags';
import { uploadFlags } from '../../serve/upload-flags';

const FLAG_GROUPS = [maintenanceFlags, uploadFlags, keyFlags, alertFlags, replicaFlags];

const DEFAULT_ADDRESS: Address = { host: '127.0.0.1', port: 8420 };

export const serveVerb: Verb = (program) => {
  const serve = localCommand(program, 'serve')
    .description('run the service')
    .addOption(
      new Option('--addr <host:port>', 'where to listen')
        .argParser(parseAddress)
        .default(DEFAULT_ADDRESS, `${DEFAULT_ADDRESS.host}:${DEFAULT_ADDRESS.port}`),
    )
    .option('--store <place>', 'a folder, or s3://BUCKET/PREFIX (default: in HOLDFAST_HOME)', someText)
    .option(
      '--database <place>',
      'the catalog: a file, or postgres://… (default: HOLDFAST_DATABASE, else a file)',
      someText,
    )
    .option('--cache-size <size>', 'keep this much of a store in S3 on the local disk', byteSize('--cache-size'))
    .option('--api-key <key>', "the operator's key (default: HOLDFAST_API_KEY, else one is made)", someText)
    .option('--tls-cert <file>', 'serve HTTPS with this PEM certificate chain', someText)
    .option('--tls-key <file>', 'its PEM private key', someText)
    .addOption(new Option('--log-level <level>').choices(['debug', 'info', 'warn', 'error', 'silent']))
    .option('--log-file <file>', 'append the log to this file', someText)
    .option('--idle-exit <age>', 'exit after this long without a request, such as 10m', age)
    .addOption(new Option('--embedded').hideHelp())
    .action(async (flags: ServeFlags) => (await import('../../serve/run-service')).runService(flags, FLAG_GROUPS));
  for (const group of FLAG_GROUPS) group.add(serve);
};

/** `HOST:PORT`, `[::1]:PORT`, `:PORT` for every interface, or a bare port on loopback. */
function parseAddress(text: string): Address {
  const [, bracketed, host, port] = /^(?:(?:\[([^\]]+)\]|([^:/\s]*)):)?(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65_535) {
    throw new InvalidArgumentError('Write HOST:PORT, such as 127.0.0.1:8420, with a port from 0 to 65535.');
  }
  return { host: bracketed ?? (host === '' ? '0.0.0.0' : (host ?? DEFAULT_ADDRESS.host)), port: Number(port) };
}
