const SURROGATE = /[\ud800-\udfff]/;

/** CEL counts code points. Without surrogates, as nearly always, those are the string's own indexes. */
const hasSurrogates = (text: string): boolean => SURROGATE.test(text);

const widthAt = (text: string, offset: number): number => ((text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1);

export function countCodePoints(text: string): number {
  if (!hasSurrogates(text)) return text.length;
  let count = 0;
  for (let offset = 0; offset < text.length; offset += widthAt(text, offset)) count++;
  return count;
}

/** Where a code point starts; the end of the text counts as one. */
export function offsetOfCodePoint(text: string, index: number): number | undefined {
  if (index < 0 || index > text.length) return undefined;
  if (!hasSurrogates(text)) return index;
  let offset = 0;
  for (let count = 0; count < index; count++) offset += widthAt(text, offset);
  return offset <= text.length ? offset : undefined;
}

export function compareCodePoints(a: string, b: string): number {
  if (!hasSurrogates(a) && !hasSurrogates(b)) return a < b ? -1 : a > b ? 1 : 0;
  let offset = 0;
  while (offset < a.length && a.charCodeAt(offset) === b.charCodeAt(offset)) offset++;
  return (a.codePointAt(offset) ?? -1) - (b.codePointAt(offset) ?? -1);
}

/** Unicode's white space, as in Go: unlike `\s`, it includes U+0085 and leaves out U+FEFF. */
export const SPACE = /\p{White_Space}/u;

export function trimSpace(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && SPACE.test(text.charAt(start))) start++;
  while (end > start && SPACE.test(text.charAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Splits at the first separator; the second part is undefined when there is none. */
export function cut(text: string, separator: string): [before: string, after: string | undefined] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + separator.length)];
}

/** The letter after a backslash, and the character that it stands for. */
export const CONTROL_ESCAPES: ReadonlyMap<string, string> = new Map([
  ['a', '\x07'],
  ['b', '\b'],
  ['f', '\f'],
  ['n', '\n'],
  ['r', '\r'],
  ['t', '\t'],
  ['v', '\v'],
]);
