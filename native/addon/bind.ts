import type { Helper } from '../helper';

export function loadAddon(folder: string): Helper {
  throw new Error(`the Rust helper is not built in ${folder}`);
}
