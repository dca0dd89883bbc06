import { clientCommand, type ClientFlags, type Verb } from '../flags/verb';
import { annotate } from './history/annotate';

export const pinVerb: Verb = (program) =>
  clientCommand(program, 'pin <ref>')
    .description('pin a snapshot, so that it is never forgotten')
    .option('--remove', 'unpin it')
    .action((ref: string, flags: ClientFlags & { remove?: boolean }) =>
      annotate(ref, flags, { pinned: !flags.remove }, flags.remove ? 'is not pinned' : 'is pinned'),
    );
