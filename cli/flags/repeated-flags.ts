import type { Command } from 'commander';
import { HoldfastError } from '../../core/base/errors';

/** Commander keeps the last value of a flag that is given twice, so half of what was asked would be dropped in silence. */
export function refuseRepeatedFlags(command: Command): void {
  for (const option of command.options) {
    let first: string | undefined;
    command.on(`option:${option.name()}`, (value?: string) => {
      const collects = Array.isArray(command.getOptionValue(option.attributeName()));
      if (collects || (first ??= value) === value) return;
      throw new HoldfastError(
        'usage',
        `${option.long} is given twice, but takes one value. Run the command once for each.`,
      );
    });
  }
  command.commands.forEach(refuseRepeatedFlags);
}
