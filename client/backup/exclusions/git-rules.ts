import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { displayPath, joinPath, pathToText, splitPath, textToPath } from '../../../core/base/byte-path';
import { messageOf } from '../../../core/base/errors';
import type { BytePath } from '../../../native/helper';
import { relativePath } from '../../base/local-path';
import { GitRepository, type GitFacts } from './git-repository';
import { PatternList, readIgnoreFile, type Verdict, type Warn } from './pattern-list';

export const GITIGNORE = '.gitignore';

/** Outside a repository, or where git cannot be asked, `.gitignore` files alone decide. */
const NO_FACTS: GitFacts = {
  excludeFiles: [],
  style: { ignoreCase: false, compose: true },
  tracks: () => false,
  digest: '',
};

interface Level {
  /** The folder's path in its repository. */
  path: BytePath;
  patterns: PatternList;
  tracks: GitFacts['tracks'];
  /** All that this folder adds to its parent's rules. */
  ownText: string;
}

/** What git ignores in one folder: never a tracked file or anything of `.git`, and each repository by its own rules. */
export class GitRules {
  constructor(
    private readonly repositories = new Map<BytePath, GitRepository>(),
    private readonly level: Level = {
      path: '',
      patterns: new PatternList(NO_FACTS.style),
      tracks: NO_FACTS.tracks,
      ownText: '',
    },
  ) {}

  get ownText(): string {
    return this.level.ownText;
  }

  judge(): (name: BytePath, isFolder: boolean) => Verdict {
    const { path, patterns, tracks } = this.level;
    const judge = patterns.judge();
    return (name, isFolder) => {
      const verdict = name === '.git' ? null : judge(joinPath(path, name), isFolder);
      return verdict && verdict !== 'kept' && tracks(joinPath(path, name)) ? null : verdict;
    };
  }

  /** The rules that a subfolder inherits. `kept`: a stronger pattern has asked for it, whatever git says. */
  below(name: BytePath, kept: boolean): GitRules {
    const path = joinPath(this.level.path, name);
    return this.with({ path, patterns: kept ? this.level.patterns.keeping(path) : this.level.patterns, ownText: '' });
  }

  /** The rules that a source inherits from a repository around it. None if that ignores the source itself. */
  async around(source: BytePath, warn: Warn): Promise<GitRules> {
    const root = pathToText(source);
    let top = root;
    while (!existsSync(join(top, '.git'))) {
      if (dirname(top) === top) return this;
      top = dirname(top);
    }
    let absolute = textToPath(top);
    let rules = await this.asRepository(absolute, warn);
    let ownText = '';
    for (const name of splitPath(relativePath(top, root)!)) {
      const file = joinPath(absolute, GITIGNORE);
      rules = rules.withFile(await readIgnoreFile(file, warn, { optional: true }), file);
      const verdict = rules.judge()(name, true);
      if (name === '.git' || (verdict && verdict !== 'kept')) return this;
      ownText += rules.ownText;
      [rules, absolute] = [rules.below(name, false), joinPath(absolute, name)];
    }
    return rules.with({ ownText: ownText + rules.ownText });
  }

  /** For a folder that holds a `.git`. */
  async asRepository(absolute: BytePath, warn: Warn): Promise<GitRules> {
    const repository = this.repositories.get(absolute) ?? new GitRepository(pathToText(absolute));
    this.repositories.set(absolute, repository);
    const facts = await repository.facts().catch((error: unknown) => {
      const result = 'so a tracked file that .gitignore names is left out too';
      warn(`Cannot ask git about ${displayPath(absolute)}, ${result}: ${messageOf(error)}.`);
      return NO_FACTS;
    });
    if (!facts) return this;
    const { excludeFiles, style, tracks, digest } = facts;
    let rules = this.with({
      path: '',
      patterns: new PatternList(style),
      tracks,
      ownText: JSON.stringify([style, digest]),
    });
    for (const file of excludeFiles) rules = rules.withFile(await readIgnoreFile(file, warn, { optional: true }), file);
    return rules;
  }

  withFile(text: string, shownAs: BytePath): GitRules {
    const { path, patterns, ownText } = this.level;
    return this.with({
      patterns: patterns.with(text.split('\n'), path, displayPath(shownAs)),
      ownText: `${ownText}\0${text}`,
    });
  }

  private with(changed: Partial<Level>): GitRules {
    return new GitRules(this.repositories, { ...this.level, ...changed });
  }
}
