import type { Feature } from '../feature';

export const keysFeature: Feature = { routes: [] };
