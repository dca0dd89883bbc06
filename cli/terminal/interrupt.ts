import { RunControl } from '../../client/api/basics';
import { HoldfastError } from '../../core/base/errors';
import { EXIT } from './exit-status';
import { note } from './output';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** The first Ctrl+C, SIGTERM or hang-up calls `stop`, and a second ends the process. Returns the function that undoes this. */
export function onInterrupt(stop: () => void): () => void {
  let firstAt: number | undefined;
  const handle = (signal: NodeJS.Signals) => {
    if (firstAt === undefined) {
      firstAt = performance.now();
      return stop();
    }
    // npm and sudo pass on a signal that the terminal has sent to this process as well.
    if (performance.now() - firstAt < 250 || signal === 'SIGHUP') return;
    note('holdfast: Stopped at once.');
    process.exit(EXIT.failed);
  };
  for (const signal of SIGNALS) process.on(signal, handle);
  return () => SIGNALS.forEach((signal) => process.off(signal, handle));
}

/** Runs a transfer that Ctrl+C cancels. `aftermath` tells the user where that leaves them. */
export async function cancellable<T>(aftermath: string, run: (control: RunControl) => Promise<T>): Promise<T> {
  const control = new RunControl();
  const release = onInterrupt(() => control.cancel(new HoldfastError('cancelled', `Cancelled. ${aftermath}`)));
  try {
    return await run(control);
  } finally {
    release();
  }
}
