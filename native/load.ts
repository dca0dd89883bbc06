import { loadAddon } from './addon/bind';
import type { Helper } from './helper';

let native: Helper | Error | undefined;
let portable: Promise<Helper> | undefined;
let reason: string | undefined;

function tryNative(): Helper | Error {
  try {
    return loadAddon(__dirname);
  } catch (error) {
    return error instanceof Error ? error : new Error(String(error));
  }
}

function forcedKind(): Helper['kind'] | undefined {
  const value = process.env.HOLDFAST_HELPER;
  if (!value) return undefined;
  if (value === 'native' || value === 'portable') return value;
  throw new Error(`HOLDFAST_HELPER is ${JSON.stringify(value)}. Set it to "native" or "portable", or unset it.`);
}

/** The Rust helper where it loads, else the portable twin. `HOLDFAST_HELPER` overrides the preference. */
export async function loadHelper(preference: Helper['kind'] = 'native'): Promise<Helper> {
  const forced = forcedKind();
  if ((forced ?? preference) === 'native') {
    native ??= tryNative();
    if (!(native instanceof Error)) return native;
    if (forced) {
      throw new Error(
        `HOLDFAST_HELPER is "native", but ${native.message}. Install Rust and run "npm run build", or unset it.`,
      );
    }
    reason = native.message;
  }
  portable ??= import('./portable/twin').then((twin) => twin.createTwin());
  return portable;
}

/** Why `loadHelper` gave the twin where the Rust helper was preferred, as a lower-case clause. */
export function fallbackReason(): string | undefined {
  return reason;
}

/**
 * Fits the C allocator to bulk transfers. It holds for the whole process, so Holdfast's own programs call it as they start,
 * before threads take an arena each, and the library does not.
 */
export function limitAllocator(): void {
  if (process.env.HOLDFAST_HELPER === 'portable') return;
  native ??= tryNative();
  if (!(native instanceof Error)) native.limitAllocator?.();
}

/** Hands the system back the pages that the C allocator holds free. */
export function returnFreedMemory(): void {
  if (native && !(native instanceof Error)) native.returnFreedMemory?.();
}
