/**
 * Adds and removes one member of a JSON text, which may have comments. Every other character stays, so a removal gives back
 * the text that was there before the addition. The library's own `modify` lays out the neighbouring lines anew.
 */
import { createScanner, type Node } from 'jsonc-parser/lib/esm/main.js';

/** The value of a property. Of two with one name, the last counts, as it does for the file's readers. */
export function propertyOf(object: Node | undefined, name: string): Node | undefined {
  if (object?.type !== 'object') return undefined;
  return object.children?.findLast((property) => property.children?.[0]?.value === name)?.children?.[1];
}

/** Appends an item to an array, or with `name` a property to an object, laid out like the rest. */
export function withMember(text: string, container: Node, value: unknown, name?: string): string {
  const last = container.children?.at(-1);
  const close = container.offset + container.length - 1;
  const newline = /\r*\n|\r/.exec(text)?.[0] ?? '\n';
  const unit = /[\r\n]([ \t]+)["/]/.exec(text)?.[1] ?? '  ';
  const outer = indentAt(text, container.offset);
  const inLine = last && !/[\r\n]/.test(text.slice(container.offset, last.offset));
  const indent = last && !inLine ? indentAt(text, last.offset) : outer + unit;
  const json = JSON.stringify(value, null, inLine ? undefined : unit).replaceAll('\n', newline + indent);
  const end = text.slice(0, close).trimEnd().length;
  const afterComment = end > (last ? last.offset + last.length + 1 : container.offset + 1);
  const member =
    (inLine && !afterComment ? ' ' : newline + indent) + (name === undefined ? json : `"${name}": ${json}`);
  if (!last) return text.slice(0, end) + member + (end === close ? newline + outer : '') + text.slice(end);
  const lastEnd = last.offset + last.length;
  const [before, after] = commaAfter(text, last) === null ? [',', ''] : ['', ','];
  return text.slice(0, lastEnd) + before + text.slice(lastEnd, end) + member + after + text.slice(end);
}

/** Removes an item of an array, or the property that has this value. */
export function withoutMember(text: string, value: Node): string {
  const member = value.parent!.type === 'property' ? value.parent! : value;
  const container = member.parent!;
  const previous = container.children![container.children!.indexOf(member) - 1];
  const comma = commaAfter(text, member) ?? (previous ? commaAfter(text, previous) : null);
  const blank = text.slice(0, member.offset).trimEnd().length;
  const end = member.offset + member.length;
  // The line break that ends a comment has to stay if more follows on the member's own line.
  const start =
    /\/\/[^\r\n]*$/.test(text.slice(0, blank)) && !/^,?\s*[\r\n]/.test(text.slice(end)) ? member.offset : blank;
  const cuts: [from: number, to: number][] = [[start, end]];
  if (comma !== null) cuts.push([comma, comma + 1]);
  const close = container.offset + container.length - 1;
  const alone = start === container.offset + 1 && /^,?\s*$/.test(text.slice(end, close));
  if (alone) return text.slice(0, start) + text.slice(close);
  return cuts.sort(([a], [b]) => b - a).reduce((rest, [from, to]) => rest.slice(0, from) + rest.slice(to), text);
}

function commaAfter(text: string, { offset, length }: Node): number | null {
  const scanner = createScanner(text, true);
  scanner.setPosition(offset + length);
  scanner.scan();
  return text[scanner.getTokenOffset()] === ',' ? scanner.getTokenOffset() : null;
}

function indentAt(text: string, offset: number): string {
  const line = Math.max(text.lastIndexOf('\n', offset), text.lastIndexOf('\r', offset)) + 1;
  return /^[ \t]*/.exec(text.slice(line, offset))![0];
}
