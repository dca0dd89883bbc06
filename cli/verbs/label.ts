import { HoldfastError } from '../../core/base/errors';
import { labelText } from '../flags/source-flags';
import { clientCommand, type ClientFlags, type Verb } from '../flags/verb';
import { annotate } from './history/annotate';

export const labelVerb: Verb = (program) =>
  clientCommand(program, 'label <ref>')
    .argument('[text]', 'the label', labelText)
    .description('label a snapshot, so that NAME@LABEL names it')
    .option('--remove', 'take its label off')
    .action((ref: string, label: string | undefined, flags: ClientFlags & { remove?: boolean }) => {
      if (!label === !flags.remove) throw new HoldfastError('usage', 'Give either the text of a label or --remove.');
      return annotate(ref, flags, { label: label ?? null }, label ? `is labelled "${label}"` : 'has no label');
    });
