/** In a bundle this stands in for the `bindings` package, through which `sqlite3` looks for its addon in node_modules. */
import { HoldfastError, messageOf } from '../core/base/errors';
import { openAddonFile } from '../native/addon/open-addon';

export function openSqliteAddon(name: string): unknown {
  try {
    return openAddonFile(__dirname, name, 'The SQLite addon');
  } catch (cause) {
    throw new HoldfastError('wrong_platform', `${messageOf(cause)}.`, {}, { cause });
  }
}
