import { randomBytes } from 'node:crypto';

/** The name of a file that is still being restored, with its writer's process id. The Rust helper makes the same. */
export const TEMPORARY_NAME = /^\.holdfast-(\d+)-[0-9a-f]{16}\.partial$/;

/** Not derived from the final name, which may already be as long as names can be. */
export function temporaryName(): string {
  return `.holdfast-${process.pid}-${randomBytes(8).toString('hex')}.partial`;
}
