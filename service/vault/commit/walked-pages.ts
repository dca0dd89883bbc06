import { HoldfastError } from '../../../core/base/errors';
import { LIMITS } from '../../../core/base/limits';
import type { ObjectId } from '../../../native/helper';
import type { CheckedManifest } from '../../catalog/objects/manifests';

export interface WalkedPage {
  parents: WalkedPage[];
  /** Pages above it, on the way by which it was first reached. */
  depth: number;
  /** Pages on the longest way down from it, itself included. Final once `childrenLeft` is 0. */
  height: number;
  childrenLeft: number;
}

/** The manifests that a commit's check has looked into, and how deeply they nest. It keeps nothing of chunks. */
export class WalkedPages {
  /** Stands above the root. */
  readonly top: WalkedPage = { parents: [], depth: 0, height: 1, childrenLeft: 0 };
  private readonly pages = new Map<ObjectId, WalkedPage>();

  has(id: ObjectId): boolean {
    return this.pages.has(id);
  }

  /** Notes that these refer to the page. Null if it was reached before. */
  add(id: ObjectId, parents: readonly WalkedPage[]): WalkedPage | null {
    const known = this.pages.get(id);
    const page = known ?? { parents: [], depth: parents[0]!.depth + 1, height: 1, childrenLeft: 0 };
    if (page.depth > LIMITS.commitDepth) throw tooDeep();
    this.pages.set(id, page);
    for (const parent of parents) {
      page.parents.push(parent);
      parent.childrenLeft++;
    }
    return known ? null : page;
  }

  /** Notes that these refer to a page that an earlier commit has checked, so that no series of commits passes the limit. */
  addChecked(height: number, parents: readonly WalkedPage[]): void {
    for (const parent of parents) parent.height = Math.max(parent.height, height + 1);
  }

  /** Works out the heights from the bottom up. Throws if the tree is too deep, or has no end. */
  finish(): CheckedManifest[] {
    const ready = [...this.pages.values()].filter(({ childrenLeft }) => childrenLeft === 0);
    for (const { parents, height } of ready) {
      for (const parent of parents) {
        parent.height = Math.max(parent.height, height + 1);
        if (--parent.childrenLeft === 0) ready.push(parent);
      }
    }
    // In a sealed vault a client chooses its ids, and can make them refer to each other in a circle.
    if (this.top.childrenLeft > 0 || this.top.height - 1 > LIMITS.commitDepth) throw tooDeep();
    return Array.from(this.pages, ([id, { height }]) => ({ id, height }));
  }
}

function tooDeep(): HoldfastError {
  return new HoldfastError(
    'bad_request',
    `The tree of a snapshot may be ${LIMITS.commitDepth} manifests deep at most, and this one is deeper. Leave out its deepest folders.`,
  );
}
