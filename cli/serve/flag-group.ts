import type { Command, OptionValues } from 'commander';
import type { ServiceOptions } from '../../service/app/service';

/** The flags of `serve` that belong to one part of the service. Loaded at each start, so it imports nothing heavy. */
export interface ServeFlagGroup {
  add(serve: Command): void;
  /** The embedded service is given no flags, so a setting that matters to it also needs a variable. */
  options(flags: OptionValues): Partial<ServiceOptions>;
}
