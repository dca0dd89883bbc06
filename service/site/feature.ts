import type { Feature } from '../routing/feature';
import { getArchive } from './get-archive';
import { getPreview } from './get-preview';
import { getThumbnail } from './get-thumbnail';
import { getTimeline } from './get-timeline';
import { servePage } from './page';
import { thumbnailsOf } from './thumbnails';

export const siteFeature: Feature = {
  routes: [getTimeline, getPreview, getThumbnail, getArchive],
  start: ({ store }) => ({ handler: servePage, close: () => thumbnailsOf(store).decoder.close() }),
};
