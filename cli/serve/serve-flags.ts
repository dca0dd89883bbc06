import type { Command, OptionValues } from 'commander';
import type { ServiceOptions } from '../../service/app/service';
import type { CommonFlags } from '../flags/verb';

/** The flags of `serve` that belong to one part of the service. Loaded at each start, so it imports nothing heavy. */
export interface ServeFlagGroup {
  add(serve: Command): void;
  /** The embedded service is given no flags, so a setting that matters to it also needs a variable. */
  options(flags: OptionValues): Partial<ServiceOptions>;
}

export interface Address {
  host: string;
  port: number;
}

export interface ServeFlags extends CommonFlags {
  addr: Address;
  store?: string;
  database?: string;
  cacheSize?: number;
  apiKey?: string;
  tlsCert?: string;
  tlsKey?: string;
  logLevel?: string;
  logFile?: string;
  idleExit?: number;
  embedded?: boolean;
}
