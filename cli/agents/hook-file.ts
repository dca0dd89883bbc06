/** Puts Holdfast's hooks into an agent's file, and takes them out. The rest of the file stays as it is, byte for byte. */
import { chmodSync, mkdirSync, readFileSync, renameSync, rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
// The package's main file loads its parts in a way that a bundler cannot follow.
import { parseTree, printParseErrorCode, type Node, type ParseError } from 'jsonc-parser/lib/esm/main.js';
import { realPlace } from '../../client/api/basics';
import { printable, textToPath } from '../../core/base/byte-path';
import { HoldfastError, systemCode } from '../../core/base/errors';
import { utf16Flavour } from '../../core/base/text-file';
import type { Agent } from './agents';
import { propertyOf, withMember, withoutMember } from './json-text';

/** Only what `hook install` writes. A user's own command that also calls Holdfast is theirs. */
const OWN_COMMAND = /^(holdfast|["'].*holdfast(\.js)?["']) hook( \|\| echo '\{\}')?$/;
const NOTHING_LEFT = /^\s*\{\s*("version":\s*1\s*)?\}\s*$/;

/** Returns whether the file was changed. */
export function installHooks(path: string, agent: Agent, command: string): boolean {
  const file = new SettingsFile(path);
  const entry = agent.entry(file.encodeText(command));
  if (agent.versioned && !file.find('version')) file.add(file.find()!, 1, 'version');
  if (!file.find('hooks')) file.add(file.find()!, {}, 'hooks');
  for (const event of agent.events) {
    const own = ownHooks(file.list(event));
    if (own.some((hook) => propertyOf(hook, 'command')?.value === file.encodeText(command))) continue;
    // One from an earlier place of the program.
    while (removeOwnHook(file, event));
    if (!file.list(event)) file.add(file.find('hooks')!, [], event);
    file.add(file.list(event)!, entry);
  }
  return file.save();
}

export function removeHooks(path: string, agent: Agent): boolean {
  const file = new SettingsFile(path);
  for (const event of agent.events) {
    if (ownHooks(file.list(event)).length === 0) continue;
    while (removeOwnHook(file, event));
    for (const names of [['hooks', event], ['hooks']]) {
      const node = file.find(...names)!;
      if (/^.\s*.$/.test(file.text.slice(node.offset, node.offset + node.length))) file.remove(node);
    }
  }
  const changed = file.save();
  if (changed) removeEmptyFolders(path, agent);
  return changed;
}

/** Those between the project's folder and the agent's file. */
function removeEmptyFolders(path: string, { file }: Agent): void {
  try {
    for (let depth = file.split('/').length; depth > 1; depth--) rmdirSync((path = dirname(path)));
  } catch {
    // It holds something, and so do those above it.
  }
}

/** An item is a hook, or a group of them. */
function ownHooks(list: Node | undefined): Node[] {
  return (list?.children ?? [])
    .flatMap((item) => propertyOf(item, 'hooks')?.children ?? [item])
    .filter((hook) => OWN_COMMAND.test(String(propertyOf(hook, 'command')?.value)));
}

function removeOwnHook(file: SettingsFile, event: string): boolean {
  const list = file.list(event);
  const [hook] = ownHooks(list);
  if (!hook) return false;
  const aloneInGroup = hook.parent !== list && hook.parent!.children!.length === 1;
  file.remove(aloneInGroup ? hook.parent!.parent!.parent! : hook);
  return true;
}

class SettingsFile {
  /** One byte a character, unless the file is UTF-16. */
  text: string;
  private readonly original: string;
  private readonly utf16: 'little' | 'big' | null;
  private readonly mark: string;
  private root!: Node;

  constructor(private readonly path: string) {
    const bytes = readIfThere(path);
    this.utf16 = bytes.length % 2 ? null : utf16Flavour(bytes);
    const whole = this.utf16 ? this.inByteOrder(bytes).toString('utf16le') : bytes.toString('latin1');
    this.mark = /^(\ufeff|\xef\xbb\xbf)*/.exec(whole)![0];
    const body = whole.slice(this.mark.length);
    this.text = this.original = body.trim() === '' ? '{}\n' : body;
    this.parse();
    if (this.root.type !== 'object') throw this.fault(this.root.offset, 'it is not a JSON object');
    const hooks = this.find('hooks');
    if (hooks && hooks.type !== 'object') throw this.fault(hooks.offset, '"hooks" is not an object');
  }

  encodeText(text: string): string {
    return this.utf16 ? text : textToPath(text);
  }

  find(...names: string[]): Node | undefined {
    return names.reduce<Node | undefined>(propertyOf, this.root);
  }

  list(event: string): Node | undefined {
    const list = this.find('hooks', event);
    if (list && list.type !== 'array') throw this.fault(list.offset, `"${event}" is not a list`);
    return list;
  }

  add(container: Node, value: unknown, name?: string): void {
    this.text = withMember(this.text, container, value, name);
    this.parse();
  }

  remove(node: Node): void {
    this.text = withoutMember(this.text, node);
    this.parse();
  }

  /** A link to the file, as from a folder of dotfiles, stays a link. */
  save(): boolean {
    if (this.text === this.original) return false;
    const target = realPlace(this.path);
    if (NOTHING_LEFT.test(this.text) && target === this.path) {
      rmSync(target);
      return true;
    }
    const whole = this.mark + this.text;
    const bytes = this.utf16 ? this.inByteOrder(Buffer.from(whole, 'utf16le')) : Buffer.from(whole, 'latin1');
    const mode = statSync(target, { throwIfNoEntry: false })?.mode;
    const temporary = `${target}.${process.pid}.tmp`;
    mkdirSync(dirname(target), { recursive: true });
    try {
      writeFileSync(temporary, bytes, { mode, flag: 'wx', flush: true });
      if (mode !== undefined) chmodSync(temporary, mode);
      renameSync(temporary, target);
    } finally {
      rmSync(temporary, { force: true });
    }
    return true;
  }

  private inByteOrder(bytes: Buffer): Buffer {
    return this.utf16 === 'big' ? Buffer.from(bytes).swap16() : bytes;
  }

  private parse(): void {
    const errors: ParseError[] = [];
    const root = parseTree(this.text, errors, { allowTrailingComma: true });
    const [{ offset, error } = { offset: 0, error: undefined }] = errors;
    if (root && !error) this.root = root;
    else throw this.fault(offset, `it is not valid JSON (${error ? printParseErrorCode(error) : 'no value'})`);
  }

  private fault(offset: number, why: string): HoldfastError {
    const line = this.text.slice(0, offset).split(/\r*\n|\r/).length;
    return new HoldfastError(
      'malformed',
      `${printable(this.path)} is left as it is: at line ${line}, ${why}. Mend it, and try again.`,
    );
  }
}

function readIfThere(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return Buffer.alloc(0);
    throw error;
  }
}
