import { Option, type Command } from 'commander';
import { HoldfastError } from '../../core/base/errors';
import { someText } from './verb';

export interface StoreFlags {
  store?: string;
  vault?: string;
}

/** For a verb that only reads, and so can do without a service. */
export function addStoreFlags(command: Command): Command {
  const store = new Option(
    '--store <place>',
    'read the packs in this folder or s3://BUCKET/PREFIX, with no service or key',
  );
  return command
    .addOption(store.argParser(someText).conflicts(['server', 'apiKey']))
    .option('--vault <name>', 'with --store: the vault to read, if it has several', someText)
    .hook('preAction', () => {
      const { store, vault } = command.opts<StoreFlags>();
      if (vault !== undefined && store === undefined)
        throw new HoldfastError(
          'usage',
          'Here --vault goes only with --store. On a service, the key decides the vault.',
        );
    });
}
