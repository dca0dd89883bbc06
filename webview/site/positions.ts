import { randomId } from './base/api';
import type { Position, View } from './base/view';

interface EntryState {
  id: string;
  position?: Position;
}

/** Where the user was on each entry of the tab's history. The browser cannot know, as views load after it has looked. */
export class Positions {
  private readonly known = new Map<string, Position>();
  private current: { id: string; view: View } | null = null;

  constructor() {
    history.scrollRestoration = 'manual';
    addEventListener('beforeunload', () => this.keepForReload());
    addEventListener('pagehide', () => this.keepForReload());
  }

  /** Call it while the view that is being left is still on the page. */
  leave(): Position | undefined {
    if (!this.current) return undefined;
    const { id, view } = this.current;
    this.known.set(id, positionIn(view));
    this.current = null;
    return this.known.get(id);
  }

  /** Call it once the view is on the page. `otherwise` is for an entry that is new. */
  enter(view: View, otherwise?: Position): void {
    const state = (history.state as EntryState | null) ?? { id: randomId() };
    history.replaceState(state, '');
    this.current = { id: state.id, view };
    const position = this.known.get(state.id) ?? state.position ?? otherwise ?? { scrollY: 0 };
    if (view.position) view.position.restore(position);
    else scrollTo(0, position.scrollY);
  }

  private keepForReload(): void {
    if (this.current) history.replaceState({ id: this.current.id, position: positionIn(this.current.view) }, '');
  }
}

function positionIn(view: View): Position {
  return view.position?.save() ?? { scrollY };
}
