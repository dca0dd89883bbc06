import type { Feature } from '../feature';

export const siteFeature: Feature = { routes: [] };
