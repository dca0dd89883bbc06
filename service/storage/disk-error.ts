import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';

/** What a client is told when a disk of the service fails. */
export function diskError(error: unknown, folder: string): HoldfastError {
  if (error instanceof HoldfastError) return error;
  const full = ['ENOSPC', 'EDQUOT', 'SQLITE_FULL'].includes(systemCode(error) ?? '');
  const message = full
    ? `The service's disk is full at ${folder}. Free some space there, then try again.`
    : `The service cannot use ${folder} (${messageOf(error)}). Check that its disk is mounted and writable.`;
  return new HoldfastError(full ? 'storage_full' : 'unavailable', message, {}, { cause: error });
}

/** Linux says `EBADMSG` where a file system's own checksum fails, and Node has no name for Windows' `ERROR_CRC` but `EIO`. */
export function isDeadSector(error: unknown): boolean {
  return ['EIO', 'EBADMSG'].includes(systemCode((error as Error | undefined)?.cause) ?? '');
}
