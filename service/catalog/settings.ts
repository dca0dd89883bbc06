import type { Session } from './dialect';

export async function readSetting({ db }: Session, name: string): Promise<string | null> {
  const row = await db.selectFrom('settings').select('value').where('name', '=', name).executeTakeFirst();
  return row?.value ?? null;
}

export async function writeSetting({ db }: Session, name: string, value: string): Promise<void> {
  await db
    .insertInto('settings')
    .values({ name, value })
    .onConflict((conflict) => conflict.column('name').doUpdateSet({ value }))
    .execute();
}

/** Reads a setting, and keeps other writers from changing it until the transaction ends. */
export async function lockSetting({ db, dialect }: Session, name: string): Promise<string | null> {
  const row = await db
    .selectFrom('settings')
    .select('value')
    .where('name', '=', name)
    .modifyEnd(dialect.forUpdate)
    .executeTakeFirst();
  return row?.value ?? null;
}

/** Writes a setting unless it has a value, and returns the value that holds. Of nodes that race, the first wins. */
export async function ensureSetting(trx: Session, name: string, value: string): Promise<string> {
  await trx.db
    .insertInto('settings')
    .values({ name, value })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return (await readSetting(trx, name))!;
}
