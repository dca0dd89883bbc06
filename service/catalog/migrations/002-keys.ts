import type { Session } from '../dialect';

export async function keysTables(_session: Session): Promise<void> {}
