import { readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import { decodeTextFile } from '../../core/base/text-file';

/** A project's own .env may be named. Its other secrets stay out of this process and the embedded service. */
const WANTED = /^(HOLDFAST_|AWS_|PG[A-Z]+$|(HTTPS?|NO)_PROXY$|(https?|no)_proxy$)/;

/** The variables whose value, in the env file, has no quotes and ends where a comment begins. */
export const endedByComment = new Set<string>();

/** Sets the variables that the environment does not set already. */
export function loadEnvFile(file: string, env = process.env): void {
  const text = decodeTextFile(read(file));
  const values = parse(text);
  text.split('\n').forEach((line, at) => {
    const fault = lineFault(line, values);
    if (fault) throw new HoldfastError('usage', `Line ${at + 1} of the env file ${file} ${fault}.`);
  });
  const wanted = Object.entries(values).filter(([name]) => WANTED.test(name));
  if (wanted.length === 0) {
    throw new HoldfastError('usage', `The env file ${file} sets no HOLDFAST_* variable. Write lines of NAME=value.`);
  }
  for (const [, name] of text.matchAll(/^[^#=\n]*?\b(HOLDFAST_\w+)\s*=[ \t]*[^\s'"`#].*#/gm)) {
    if (!env[name!]) endedByComment.add(name!);
  }
  for (const [name, value] of wanted) env[name] ||= value;
}

function read(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    const why = systemCode(error) === 'ENOENT' ? 'does not exist' : `cannot be read (${messageOf(error)})`;
    throw new HoldfastError('usage', `The env file ${file} ${why}. Check --env-file.`);
  }
}

/** What dotenv would skip or cut short in silence. A lost line would send a backup to the wrong service. */
function lineFault(line: string, values: Record<string, string>): string | null {
  const [, name, rest = ''] = /^[^#=]*?\b(HOLDFAST_\w+)(.*)/i.exec(line) ?? [];
  if (!name) return null;
  const value = values[name];
  if (value === undefined || !WANTED.test(name)) return `is not of the form ${name.toUpperCase()}=value`;
  if (value.includes('\ufffd')) return 'is not UTF-8 or UTF-16. Save the file as UTF-8';
  if (/^\s*=\s*([^\s'"`#]\S*)?(?<!\s)#/.test(rest)) return `has a # in its value. Put the value of ${name} in quotes`;
  return null;
}
