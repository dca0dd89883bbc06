import { wholeNumber } from '../flags/verb';
import type { ServeFlagGroup } from './serve-flags';

export const keyFlags: ServeFlagGroup = {
  add(serve) {
    serve.option(
      '--failed-sign-ins <n>',
      'unknown keys that an address may try a minute (default: 30)',
      wholeNumber(1),
    );
  },
  options: (flags) => ({ failedSignIns: flags.failedSignIns as number | undefined }),
};
