import type { Session } from '../dialect';

export async function maintenanceTables(_session: Session): Promise<void> {}
