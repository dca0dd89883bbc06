import { isUtf8 } from 'node:buffer';
import sax, { type QualifiedTag } from 'sax';
import { HoldfastError, malformed, messageOf } from '../../core/base/errors';
import { KiB } from '../../core/base/limits';
import { toUtf8 } from '../../core/base/text-file';

export interface PropertyName {
  namespace: string;
  name: string;
}

/** With `allprop`, `names` are the properties to include besides. */
export interface Propfind {
  mode: 'allprop' | 'propname' | 'prop';
  names: PropertyName[];
}

export const DAV = 'DAV:';
export const PROPFIND_BYTES = 32 * KiB;
const MOST_DEPTH = 16;
/** Each name comes back once for every entry of the listing. */
const MOST_NAMES = 128;
const MOST_NAME_LENGTH = 256;
const MODES = ['allprop', 'propname', 'prop'] as const;

const refuse = (why: string) => malformed('PROPFIND body', why);

/** Throws `malformed` or `too_large`, and nothing else. An empty body asks for all properties. */
export function decodePropfind(body: Buffer): Propfind {
  if (body.length > PROPFIND_BYTES) {
    throw new HoldfastError('too_large', `A PROPFIND body may have ${PROPFIND_BYTES} bytes at most.`);
  }
  const bytes = toUtf8(body);
  if (!isUtf8(bytes)) throw refuse('it is neither UTF-8 nor UTF-16');
  const text = bytes.toString().trim();
  if (text === '') return { mode: 'allprop', names: [] };

  const modes: Propfind['mode'][] = [];
  const names = new Map<string, PropertyName>();
  walk(text, (path) => {
    const [root, section, property] = path;
    if (root?.uri !== DAV || root.local !== 'propfind') throw refuse('its root is not "propfind" in "DAV:"');
    if (section?.uri !== DAV) return;
    if (path.length === 2) modes.push(...MODES.filter((mode) => mode === section.local));
    if (property && path.length === 3 && ['prop', 'include'].includes(section.local)) {
      names.set(`${property.local} ${property.uri}`, propertyName(property));
    }
  });
  if (modes.length !== 1) throw refuse('it must hold exactly one of "allprop", "propname" and "prop"');
  if (names.size > MOST_NAMES) throw refuse(`it names more than ${MOST_NAMES} properties`);
  return { mode: modes[0]!, names: [...names.values()] };
}

/** Calls `visit` at each element, with the elements from the root down to it. */
function walk(xml: string, visit: (path: readonly QualifiedTag[]) => void): void {
  const parser = sax.parser(true, { xmlns: true });
  const path: QualifiedTag[] = [];
  let roots = 0;
  parser.onerror = (error) => {
    throw error;
  };
  parser.ondoctype = () => {
    throw refuse('it has a DOCTYPE');
  };
  parser.onopentag = (tag) => {
    if (path.length === 0 && ++roots > 1) throw refuse('it has more than one root');
    if (path.push(tag as QualifiedTag) > MOST_DEPTH) throw refuse('it is nested too deeply');
    visit(path);
  };
  parser.onclosetag = () => void path.pop();
  try {
    parser.write(xml).close();
  } catch (error) {
    if (error instanceof HoldfastError) throw error;
    throw refuse(`it is not XML (${messageOf(error).split('\n', 1)[0]!.slice(0, 100)})`);
  }
}

/** The name is sent back as an element, so it must be able to be one. */
function propertyName({ uri, local, name }: QualifiedTag): PropertyName {
  const usable =
    typeof uri === 'string' &&
    name.split(':').length <= 2 &&
    /^[\p{L}_][^:]*$/u.test(local) &&
    !/[\p{Cc}\p{Cs}\ufffe\uffff]|^http:\/\/www\.w3\.org\/(XML\/1998\/namespace|2000\/xmlns\/)$/u.test(uri) &&
    uri.length + local.length <= MOST_NAME_LENGTH;
  if (!usable) throw refuse('the name of a property is not valid');
  return { namespace: uri, name: local };
}
