import { charge, chargeText, type Meter } from '../budget.ts';
import { fail } from '../errors.ts';
import { CONTROL_ESCAPES, countCodePoints, offsetOfCodePoint, trimSpace } from '../text.ts';
import { isInt, isList, isString, type CelList, type Int } from '../values.ts';
import { binary, quaternary, ternary, unary, type Overload } from './overload.ts';

/** A search may compare most of the needle at every position. */
export const chargeSearch = (meter: Meter, textLength: number, needleLength: number): void =>
  chargeText(meter, textLength * (1 + needleLength / 8));

function offsetIn(text: string, index: Int, meter: Meter): number {
  chargeText(meter, 2 * text.length);
  return offsetOfCodePoint(text, Number(index)) ?? fail('the string index is out of range');
}

function substring(text: string, start: Int, end: Int | undefined, meter: Meter): string {
  const from = offsetIn(text, start, meter);
  const to = end === undefined ? text.length : offsetIn(text, end, meter);
  return from <= to ? text.slice(from, to) : fail('the substring starts after its end');
}

function charAt(text: string, index: Int, meter: Meter): string {
  const code = text.codePointAt(offsetIn(text, index, meter));
  return code === undefined ? '' : String.fromCodePoint(code);
}

function searches(name: 'indexOf' | 'lastIndexOf'): Overload[] {
  function search(text: string, needle: string, from: number | undefined, meter: Meter): number {
    chargeSearch(meter, text.length, needle.length);
    const offset = text[name](needle, from);
    return offset < 0 ? -1 : countCodePoints(text.slice(0, offset));
  }
  return [
    binary(`.${name}`, [isString, isString], 'other', (text, needle, meter) => search(text, needle, undefined, meter)),
    ternary(`.${name}`, [isString, isString, isInt], 'other', (text, needle, from, meter) => {
      chargeText(meter, text.length);
      const length = countCodePoints(text);
      if (from >= length) return needle === '' ? length : -1;
      return search(text, needle, offsetIn(text, from, meter), meter);
    }),
  ];
}

/** At most `limit` parts, the last holding the rest; a negative limit means no limit. */
function split(text: string, separator: string, limit: number, meter: Meter): string[] {
  if (limit === 0) return [];
  chargeSearch(meter, text.length, separator.length);
  const parts: string[] = [];
  let start = 0;
  while (parts.length + 1 !== limit) {
    charge(meter, 3);
    const end =
      separator === '' ? start + ((text.codePointAt(start) ?? 0) > 0xffff ? 2 : 1) : text.indexOf(separator, start);
    if (end < 0 || end >= text.length) break;
    parts.push(text.slice(start, end));
    start = end + separator.length;
  }
  if (separator !== '' || text !== '') parts.push(text.slice(start));
  return parts;
}

function join(list: CelList, separator: string, meter: Meter): string {
  charge(meter, 4 + 2 * list.length);
  if (!list.every(isString)) return fail('join needs a list of strings');
  chargeText(
    meter,
    list.reduce((length, item) => length + item.length + separator.length, 0),
  );
  return list.join(separator);
}

function replace(text: string, old: string, replacement: string, limit: number, meter: Meter): string {
  if (limit === 0) return text;
  if (old !== '') return join(split(text, old, limit < 0 ? -1 : limit + 1, meter), replacement, meter);
  // The empty string is found before every character, and at the end.
  const parts = split(text, '', limit, meter);
  const reachesEnd = limit < 0 || limit > parts.length;
  return join(['', ...parts, ...(reachesEnd ? [''] : [])], replacement, meter);
}

function changeCase(name: string, letters: RegExp, change: (text: string) => string): Overload {
  return unary(name, isString, 'string', (text, meter) => {
    chargeText(meter, 16 + text.length);
    if (!/[\u0080-\uffff]/.test(text)) return change(text);
    charge(meter, 3 * text.length);
    return text.replace(letters, change);
  });
}

const ESCAPE_LETTERS = new Map([...CONTROL_ESCAPES].map(([letter, character]) => [character, letter]));

export function quote(text: string, meter: Meter): string {
  charge(meter, 12 + 4 * text.length);
  const escaped = text.replace(/["\\\p{Cc}]/gu, (character) => {
    const letter = character === '"' || character === '\\' ? character : ESCAPE_LETTERS.get(character);
    return letter === undefined ? character : `\\${letter}`;
  });
  return `"${escaped}"`;
}

export const stringFunctions: Overload[] = [
  binary('.contains', [isString, isString], 'bool', (text, needle, meter) => {
    chargeSearch(meter, text.length, needle.length);
    return text.includes(needle);
  }),
  binary('.startsWith', [isString, isString], 'bool', (text, prefix, meter) => {
    chargeText(meter, prefix.length);
    return text.startsWith(prefix);
  }),
  binary('.endsWith', [isString, isString], 'bool', (text, suffix, meter) => {
    chargeText(meter, suffix.length);
    return text.endsWith(suffix);
  }),
  binary('.charAt', [isString, isInt], 'string', charAt),
  ...searches('indexOf'),
  ...searches('lastIndexOf'),
  changeCase('.lowerAscii', /[A-Z]+/g, (text) => text.toLowerCase()),
  changeCase('.upperAscii', /[a-z]+/g, (text) => text.toUpperCase()),
  ternary('.replace', [isString, isString, isString], 'string', (text, old, replacement, meter) =>
    replace(text, old, replacement, -1, meter),
  ),
  quaternary('.replace', [isString, isString, isString, isInt], 'string', (text, old, replacement, limit, meter) =>
    replace(text, old, replacement, Number(limit), meter),
  ),
  binary('.split', [isString, isString], 'other', (text, separator, meter) => split(text, separator, -1, meter)),
  ternary('.split', [isString, isString, isInt], 'other', (text, separator, limit, meter) =>
    split(text, separator, Number(limit), meter),
  ),
  binary('.substring', [isString, isInt], 'string', (text, start, meter) => substring(text, start, undefined, meter)),
  ternary('.substring', [isString, isInt, isInt], 'string', substring),
  unary('.trim', isString, 'string', (text, meter) => {
    const trimmed = trimSpace(text);
    charge(meter, 2 + text.length - trimmed.length);
    return trimmed;
  }),
  unary('.join', isList, 'string', (list, meter) => join(list, '', meter)),
  binary('.join', [isList, isString], 'string', join),
  unary('strings.quote', isString, 'string', quote),
];
