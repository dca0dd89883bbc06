import type { RecordKinds } from './records';

export const MAINTENANCE_RECORDS: RecordKinds = {
  async source({ db, vault }, changes) {
    for (const { name: source, value } of changes) {
      await db.deleteFrom('retention').where('vault', '=', vault.id).where('source', '=', source).execute();
      if (value === null) continue;
      const rules = JSON.stringify((value as { retention: unknown }).retention);
      await db.insertInto('retention').values({ vault: vault.id, source, rules }).execute();
    }
  },
};
