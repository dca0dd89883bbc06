import { svgElement } from './dom';

const RING = 'M8 1.5a6.5 6.5 0 1 0 0 13a6.5 6.5 0 0 0 0-13z';
const SHIELD = 'M8 1.5l5.5 2v4.2c0 3.2-2.3 5.6-5.5 6.8c-3.2-1.2-5.5-3.6-5.5-6.8V3.5z';
const PATHS = {
  protected: `${SHIELD}M5.5 8l1.8 1.8l3.2-3.6`,
  unprotected: `${SHIELD}M5.8 7.8h4.4`,
  done: `${RING}M5.2 8.2l2 2l3.6-4.2`,
  failed: `${RING}M5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4`,
  cancelled: `${RING}M3.5 12.5l9-9`,
  paused: `${RING}M6.5 5.5v5M9.5 5.5v5`,
  waiting: `${RING}M8 4.5V8l2.3 1.5`,
  up: `${RING}M8 11.2V5M5.5 7.3L8 4.8l2.5 2.5`,
  down: `${RING}M8 4.8V11M5.5 8.7L8 11.2l2.5-2.5`,
  warning: 'M8 2l6.5 11.5h-13zM8 6.3v3.4M8 11.5v.1',
};

export type IconName = keyof typeof PATHS;

/** Drawn in the text's colour. It never stands alone: words beside it say the same. */
export function icon(name: IconName): SVGElement {
  return svgElement(
    'svg',
    { class: `icon icon-${name}`, viewBox: '0 0 16 16', 'aria-hidden': 'true' },
    svgElement('path', { d: PATHS[name] }),
  );
}
