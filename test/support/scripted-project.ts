/** A small project with a script that rewrites its 30 source files and deletes its manual. */

export const SCRIPT = 'migrate.sh';

const MODULES = `account address audit basket cart catalog checkout coupon currency customer delivery discount email
  invoice label order payment price product rating receipt refund report review search session shipping stock tax wishlist`;

export function scriptedProject(): Record<string, string> {
  const source = (name: string) => `import { db } from './db';

export async function load(id: string) {
  const row = await db.query('${name}', id);
  return row ?? null;
}

export async function save(id: string, value: unknown) {
  await db.put('${name}', id, value);
}
`;
  return {
    ...Object.fromEntries(MODULES.split(/\s+/).map((name) => [`src/${name}.ts`, source(name)])),
    'docs/api.md': '# API\n',
    'docs/design.md': '# Design\n',
    'docs/setup.md': '# Setup\n',
    [SCRIPT]: "sed -i 's/await db.query/db.querySync/' src/*.ts\nrm -r docs\n",
  };
}

export const HAND_EDIT = 'export const retries = 3;';

export function withHandEdit(text: string): string {
  return text + HAND_EDIT;
}
