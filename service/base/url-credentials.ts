import { unescape } from 'node:querystring';

/** The user and the password in a URL, or null. A `%` that begins no escape stands for itself. */
export function credentialsOf({ username, password }: URL): { user: string; password: string } | null {
  return username || password ? { user: unescape(username), password: unescape(password) } : null;
}
