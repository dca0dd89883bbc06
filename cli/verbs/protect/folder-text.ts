import type { KnownFolder } from '../../../client/api/basics';

export function serviceTitle(server: string | null | undefined): string {
  return server ?? 'the embedded service (this machine only)';
}

/** What the folder's settings leave out, if anything. */
export function patternLines({ settings }: KnownFolder): string[] {
  const layers = [
    ['Leaves out', settings],
    ["The editor's settings leave out", settings.editor],
  ] as const;
  return layers.flatMap(([title, { exclude = [], gitignore } = {}]) => {
    const patterns = [...exclude.filter((line) => !line.startsWith('#')), ...(gitignore ? ['what git ignores'] : [])];
    return patterns.length > 0 ? `${title}: ${patterns.join(', ')}` : [];
  });
}
