import type { Feature } from '../feature';

export const operationsFeature: Feature = { routes: [] };
