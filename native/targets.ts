/** The platforms that Holdfast is packaged for, by the names that VS Code gives them. */
import { readFileSync } from 'node:fs';

export const TARGETS = ['linux-x64', 'linux-arm64', 'alpine-x64', 'win32-x64', 'darwin-arm64', 'darwin-x64'] as const;
export type Target = (typeof TARGETS)[number];

export function isTarget(name: string): name is Target {
  return (TARGETS as readonly string[]).includes(name);
}

/** The platform of this process, which may be none of `TARGETS`. */
export function currentTarget(): string {
  const system = process.platform === 'linux' && !usesGlibc() ? 'alpine' : process.platform;
  return `${system}-${process.arch === 'arm' ? 'armhf' : process.arch}`;
}

/** `process.report` knows too, but takes tens of milliseconds to say. */
function usesGlibc(): boolean {
  try {
    return /\/libc(\.so\.6|-2\.\d+\.so)( \(deleted\))?$/m.test(readFileSync('/proc/self/maps', 'latin1'));
  } catch {
    return true;
  }
}
