/** Where the page is: `#/SOURCE/latest/PATH`, or a snapshot's id in place of `latest`. */
export interface Place {
  source: string;
  /** Null follows the latest. */
  snapshot: string | null;
  /** The path, percent-encoded, since a name need not be UTF-8. */
  href: string;
}

/** Null for the list of sources. */
export function parsePlace(hash: string): Place | null {
  const [source, snapshot = 'latest', ...path] = hash.split('/').slice(1).filter(Boolean);
  if (!source) return null;
  const href = path.join('/').replace(/[?#\\]/g, encodeURIComponent);
  return { source: segmentText(source), snapshot: snapshot === 'latest' ? null : snapshot, href };
}

/** The parts of an address such as `#/:admin/log`, or null. No source's name has a colon, so these hide none. */
export function parsePage(hash: string): string[] | null {
  const parts = hash.split('/').slice(1).filter(Boolean).map(segmentText);
  return parts[0]?.startsWith(':') ? parts : null;
}

/** The `href` of a path as JSON has it, where a byte that is not UTF-8 is a lone surrogate. */
export function hrefOf(path: string): string {
  return path.replace(/[^/]/gu, (character) =>
    /\p{Cs}/u.test(character) ? `%${(character.charCodeAt(0) & 255).toString(16)}` : encodeURIComponent(character),
  );
}

export function linkTo({ source, snapshot, href }: Place): string {
  return `#/${encodeURIComponent(source)}/${snapshot ?? 'latest'}${href && `/${href}`}`;
}

export function topOf(source: string): Place {
  return { source, snapshot: null, href: '' };
}

/** The address of a place under one of the API's routes, such as `entries`. */
export function apiPath(route: string, { source, snapshot, href }: Place, more: Record<string, string> = {}): string {
  const query = new URLSearchParams({ ...more, ...(snapshot ? { snapshot } : {}) });
  return `/${route}/${encodeURIComponent(source)}/${href}?${query}`;
}

/** One that is not UTF-8 stays encoded. */
export function segmentText(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
