import type { Feature } from '../feature';

export const uploadsFeature: Feature = { routes: [] };
