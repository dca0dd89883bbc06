import type { Session } from '../dialect';

/** A manifest that was checked before has none until it is checked again. */
export async function manifestHeightColumn({ db }: Session): Promise<void> {
  await db.schema.alterTable('objects').addColumn('height', 'integer').execute();
}
