import type { Session } from '../dialect';

export async function uploadsTables(_session: Session): Promise<void> {}
