import type { FileEntry } from '../../../core/protocol/uploads';
import { element } from '../../components/dom';
import { apiPath, type Place } from '../base/place';
import type { ViewContext } from '../base/view';

/** A guess for lists, which cannot read every file. A file's own view goes by its content. */
export function seemsImage({ kind, name, size, contentType }: FileEntry): boolean {
  const says = /\.(p?jpe?g|jpe|jfif|a?png|gif|webp|bmp)$/i.test(name) || !!contentType?.startsWith('image/');
  return kind === 'file' && size > 0 && says;
}

/** Fetched rather than linked to, since an `img` cannot send the key. */
export async function thumbnail({ api, signal }: ViewContext, place: Place, size: 64 | 1024, alt = '') {
  const src = URL.createObjectURL(await api.blob(apiPath('thumbnails', place, { size: String(size) }), { signal }));
  signal.addEventListener('abort', () => URL.revokeObjectURL(src));
  return element('img', { src, alt });
}

/** Returns a function that has an element show an image once it is scrolled to. One without a thumbnail keeps its icon. */
export function lazyThumbnails(context: ViewContext): (holder: Element, place: Place) => void {
  const places = new WeakMap<Element, Place>();
  // One at a time, which leaves the browser's few connections to uploads and to navigation.
  let last = Promise.resolve();
  const observer = new IntersectionObserver((sightings) => {
    for (const { target } of sightings.filter(({ isIntersecting }) => isIntersecting)) {
      observer.unobserve(target);
      last = last
        .then(async () => target.replaceChildren(await thumbnail(context, places.get(target)!, 64)))
        .catch(() => {});
    }
  });
  context.signal.addEventListener('abort', () => observer.disconnect());
  return (holder, place) => {
    places.set(holder, place);
    observer.observe(holder);
  };
}
