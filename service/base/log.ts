import { destination, pino, stdTimeFunctions, type Logger } from 'pino';
import { HoldfastError } from '../../core/base/errors';

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

/** JSON lines, to a file or to standard error. Nothing may log a header or a query string: keys travel in them. */
export function openLog(level = 'info', file?: string): { log: Logger; close(): void } {
  if (!LEVELS.includes(level)) {
    throw new HoldfastError('usage', `The log level must be one of ${LEVELS.join(', ')}, not "${level}".`);
  }
  const stream = destination({ dest: file ?? 2, sync: true, mkdir: true, mode: 0o600, maxLength: 1 << 20 });
  // A full disk or a closed terminal must not stop the service.
  stream.on('error', () => {});
  const formatters = { level: (label: string) => ({ level: label }) };
  const log = pino({ level, base: { pid: process.pid }, timestamp: stdTimeFunctions.isoTime, formatters }, stream);
  return {
    log,
    close() {
      log.level = 'silent';
      if (file) stream.end();
    },
  };
}
