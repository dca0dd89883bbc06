import { joinPath, pathToBuffer } from '../../core/base/byte-path';
import type { BytePath, Helper } from '../../native/helper';
import { DiskSpelling } from '../base/disk-spelling';
import { foldName, guessRules, isAllowed, probeRules, STRICTEST, substituteName, type NameRules } from './name-rules';

const CASE_ALONE: NameRules = { ...STRICTEST, foldsUnicode: false };

/** Chooses the names that entries get on the target. The same entries get the same names on every run. */
export class TargetNames {
  private rules: Promise<NameRules> | undefined;

  constructor(
    private readonly helper: Helper,
    private readonly root: BytePath,
    private readonly options: { mayWrite: boolean },
  ) {}

  /**
   * Maps those of a folder's names that cannot be used as they are. `present` are the names on disk: one that the file
   * system takes for a wanted name stands for it.
   */
  async choose(
    folder: BytePath,
    wanted: readonly BytePath[],
    present: readonly BytePath[] = [],
  ): Promise<Map<BytePath, BytePath>> {
    // Most folders suit every file system, so most restores never have to find out which one this is.
    const doubtful = chooseNames(this.helper, STRICTEST, wanted, present);
    if (doubtful.size === 0) return doubtful;
    this.rules ??= this.options.mayWrite ? probeRules(this.helper, this.root) : guessRules(this.root);
    const rules = { ...(await this.rules) };
    // A guess can be wrong, and one folder can fold case where the others do not. What is there shows it.
    const disk = new DiskSpelling(joinPath(this.root, folder));
    for (const name of present.length > 0 ? doubtful.keys() : []) {
      const found = await disk.of(name);
      if (found === name) continue;
      const byCaseAlone = foldName(name, CASE_ALONE) === foldName(found, CASE_ALONE);
      rules[byCaseAlone ? 'foldsCase' : 'foldsUnicode'] = true;
    }
    return chooseNames(this.helper, rules, wanted, present);
  }
}

export function chooseNames(
  helper: Pick<Helper, 'hash'>,
  rules: NameRules,
  wanted: readonly BytePath[],
  present: readonly BytePath[],
): Map<BytePath, BytePath> {
  const fold = (name: BytePath) => foldName(name, rules);
  const exact = new Set(present);
  const taken = new Set(wanted.filter((name) => exact.has(name)).map(fold));
  const missing = wanted.filter((name) => !exact.has(name));
  const spellings = new Map(missing.length > 0 ? present.map((name) => [fold(name), name]) : []);
  const chosen = new Map<BytePath, BytePath>();
  const claim = (name: BytePath, as: BytePath) => {
    const key = fold(as);
    if (taken.has(key)) return false;
    taken.add(key);
    const onDisk = spellings.get(key) ?? as;
    if (onDisk !== name) chosen.set(name, onDisk);
    return true;
  };
  for (const name of missing.filter((name) => !isAllowed(name, rules) || !claim(name, name))) {
    let tag = name;
    do tag = helper.hash(pathToBuffer(tag));
    while (!claim(name, substituteName(name, tag.slice(0, 6), rules)));
  }
  return chosen;
}
