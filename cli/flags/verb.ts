import { InvalidArgumentError, type Command } from 'commander';
import type { KnownFolder } from '../../client/api/basics';
import { parseAge, parseBytes } from '../../core/base/units';

/**
 * Declares one verb. Every verb's file is loaded at each start, so it imports anything heavy (the engine, the service,
 * large libraries) inside its action. An action fails by throwing; a `usage` error exits with 2.
 */
export type Verb = (program: Command) => void;

export interface CommonFlags {
  json?: boolean;
}

export interface ClientFlags extends CommonFlags {
  server?: string;
  apiKey?: string;
  caFile?: string;
  proxy?: string;
  limitUpload?: number;
  /** No flag: the known folder that the verb works on, or null for none. By default the one around the current folder. */
  folder?: KnownFolder | null;
}

/** A verb with --json and --env-file. The file is loaded before the action runs. */
export function localCommand(parent: Command, usage: string): Command {
  return parent
    .command(usage)
    .optionsGroup('Common options:')
    .option('--json', 'print JSON, for programs')
    .option('--env-file <file>', 'read HOLDFAST_* variables from this file')
    .optionsGroup('Options:');
}

/** A verb that talks to a service. Hand its flags to `withVault`. */
export function clientCommand(parent: Command, usage: string): Command {
  return localCommand(parent, usage)
    .optionsGroup('Common options:')
    .option(
      '--server <url>',
      'the service, or "embedded" (default: HOLDFAST_SERVER, else the login, else the embedded one)',
      someText,
    )
    .option('--api-key <key>', 'its key (default: HOLDFAST_API_KEY, else the saved one)', someText)
    .option('--ca-file <file>', 'also trust the certificates in this PEM file', someText)
    .option('--proxy <url>', 'reach the service through this HTTP or SOCKS proxy, or "direct"', someText)
    .optionsGroup('Options:');
}

/** A variable that is blank counts as not set. */
export function fromEnv(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}

/** An empty value is most often a shell variable that was not set, and must not fall back to a default. */
export function someText(text: string): string {
  if (text.trim() === '') throw new InvalidArgumentError('It must not be empty.');
  return text;
}

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    const range = most === Number.MAX_SAFE_INTEGER ? `${least} up` : `${least} to ${most}`;
    throw new InvalidArgumentError(`It must be a whole number from ${range}.`);
  };
}

/** Bytes, or bytes a second, above zero. */
export function byteSize(flag: string): (text: string) => number {
  return (text) => {
    const bytes = parseBytes(text, flag);
    if (bytes < 1) throw new InvalidArgumentError('It must be above zero.');
    return bytes;
  };
}

/** In milliseconds. */
export function age(text: string): number {
  const milliseconds = parseAge(text);
  if (!milliseconds) throw new InvalidArgumentError('It must be a length of time such as 30s, 20m or 7d.');
  return milliseconds;
}

export function repeatable(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}
