import { Option } from 'commander';
import { localCommand, someText, type Verb } from '../../flags/verb';
import type { LoginFlags, LogoutFlags } from './login/flags';

export const loginVerb: Verb = (program) =>
  localCommand(program, 'login [url]')
    .description('save a connection, for every verb, hook and watcher; with no URL, show what is saved')
    .option('--api-key <key>', 'the key (default: HOLDFAST_API_KEY, else the saved one, else ask)', someText)
    .addOption(
      new Option('--code <code>', "an invitation's code, in place of a key; its link may stand for the URL")
        .argParser(someText)
        .conflicts(['apiKey', 'apiKeyCommand']),
    )
    .addOption(
      new Option('--api-key-command <command>', 'save no key: run this whenever it is needed')
        .argParser(someText)
        .conflicts('apiKey'),
    )
    .addOption(
      new Option(
        '--same-key',
        "for a replica or a new address: take the current login's key, passphrase and folders there",
      ).conflicts(['apiKey', 'code']),
    )
    .option('--passphrase-command <command>', "the same for a sealed vault's passphrase", someText)
    .addOption(new Option('--no-passphrase', "do not save a sealed vault's passphrase").conflicts('passphraseCommand'))
    .option('--no-keyring', "keep secrets in a file that only you can read, not in the system's keyring")
    .option('--copy-history', "bring the embedded service's snapshots along (default: ask on a terminal)")
    .option('--no-copy-history', 'leave them where they are')
    .option('--decrypt', 'allow that copy from a sealed vault to a plain one')
    .option('--ca-file <file>', 'also trust the certificates in this PEM file', someText)
    .option('--proxy <url>', 'reach the service through this HTTP or SOCKS proxy, or "direct"', someText)
    .action(async (url: string | undefined, flags: LoginFlags) =>
      url === undefined
        ? (await import('./login/saved')).showLogins(flags)
        : (await import('./login/log-in')).logIn(url, flags),
    );

export const logoutVerb: Verb = (program) =>
  localCommand(program, 'logout [url]')
    .description('remove the saved connection and its secrets from this machine')
    .option('--all', 'those of every address')
    .action(async (url: string | undefined, flags: LogoutFlags) => (await import('./login/saved')).logOut(url, flags));
