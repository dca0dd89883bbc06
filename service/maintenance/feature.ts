import type { Feature } from '../feature';

export const maintenanceFeature: Feature = { routes: [] };
