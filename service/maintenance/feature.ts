import { eraseOnDelete } from '../catalog/engines/sqlite-upkeep';
import type { Feature } from '../routing/feature';
import { watchGeneration } from '../store/generation';
import { fillReserve } from '../store/reserve';
import { freeRefusedUploads } from './free-refused';
import { startMerging } from './merge-saves';
import { MAINTENANCE_ROUTES } from './routes';
import { stopJobs } from './running-jobs';
import { startSchedule } from './schedule';

export const maintenanceFeature: Feature = {
  routes: MAINTENANCE_ROUTES,
  async start({ store }) {
    if (store.readOnly) return { close: () => stopJobs(store) };
    const nextGeneration = await watchGeneration(store);
    await eraseOnDelete(store.catalog);
    await fillReserve(store);
    const [stopFreeing, stopSchedule] = [freeRefusedUploads(store), startSchedule(store, nextGeneration)];
    const stopMerging = startMerging(store);
    return {
      close() {
        stopFreeing();
        stopMerging();
        return stopSchedule();
      },
    };
  },
};
