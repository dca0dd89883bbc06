/** The code of an invitation: 100 random bits in Crockford's base 32, which has no letters that look alike. */
export const JOIN_ALPHABET = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
export const JOIN_CODE_LENGTH = 20;

/** The code as the service gives it, such as `7GQ2M-X0C4T-9HBVE-K31ZD`, however it was typed. Null if it is no code. */
export function parseJoinCode(typed: string): string | null {
  const bare = typed.toUpperCase().replace(/[\s-]/g, '').replace(/O/g, '0').replace(/[IL]/g, '1');
  if (bare.length !== JOIN_CODE_LENGTH || [...bare].some((digit) => !JOIN_ALPHABET.includes(digit))) return null;
  return bare.match(/.{5}/g)!.join('-');
}

/** The code is in the fragment, which browsers send to no server, so it enters no log and no preview uses it up. */
export function joinLink(server: string, code: string): string {
  return `${server.replace(/\/+$/, '')}/#/:join/${code}`;
}

/** Null if the text is no join link. `code` is null if the link is cut short or altered. */
export function parseJoinLink(text: string): { server: string; code: string | null } | null {
  const [, server, code] = /^([^#]+?)\/?#\/:join\/(.*)$/.exec(text.trim()) ?? [];
  return server === undefined ? null : { server, code: parseJoinCode(code!) };
}
