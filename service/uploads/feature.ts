import { MINUTE, SECOND } from '../../core/base/units';
import { repeat } from '../base/repeater';
import type { Feature } from '../routing/feature';
import { allowOrigins } from './cross-origin';
import { sweepLinks } from './links/listed-links';
import { LINK_ROUTES } from './routes/link-routes';
import { PART_ROUTES } from './routes/part-routes';
import { READ_ROUTES } from './routes/read-routes';
import { UPLOAD_ROUTES } from './routes/upload-routes';
import { WRITE_ROUTES } from './routes/write-routes';
import { sweepUploads } from './staging/expiry';

export const uploadsFeature: Feature = {
  routes: [...UPLOAD_ROUTES, ...PART_ROUTES, ...READ_ROUTES, ...WRITE_ROUTES, ...LINK_ROUTES],
  start({ store }) {
    const { corsOrigins = [], uploadExpiry = Infinity } = store.options;
    const handler = corsOrigins.length > 0 ? allowOrigins(corsOrigins) : undefined;

    const sweeper = repeat(
      Math.max(SECOND, Math.min(uploadExpiry / 2, 10 * MINUTE)),
      () => sweepUploads(store).then(() => sweepLinks(store)),
      (error) => store.log.error({ err: error }, 'expiry of uploads or links failed'),
    );
    return { handler, close: () => sweeper.close() };
  },
};
