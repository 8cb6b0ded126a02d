import { JsonPathError, type Step } from './syntax.ts';

export const fitsInt64 = (value: number | bigint): boolean => value >= -(2 ** 63) && value < 2 ** 63;

export function parseNumber(text: string, offset: number): Step {
  const value = Number(text);
  if (!Number.isFinite(value)) throw new JsonPathError(`${text} is not a number`, offset);
  const isFloat = text.includes('.') || !fitsInt64(BigInt(text));
  return { kind: 'constant', value: isFloat || Number.isSafeInteger(value) ? value : BigInt(text), isFloat };
}

const ESCAPE = /(?:\\x[\da-fA-F]{2}|\\[0-3][0-7]{2})+|\\u[\da-fA-F]{4}|\\U[\da-fA-F]{8}|\\[^]/g;
const LETTERS = new Map(Object.entries({ a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }));

/** Go's string escapes, in either kind of quotes. */
export function unquote(quoted: string, offset: number): string {
  return quoted.slice(1, -1).replace(ESCAPE, (escape, index: number) => {
    const text = unescape(escape, quoted.charAt(0));
    if (text === undefined) throw new JsonPathError(`${escape} is not a known escape`, offset + 1 + index);
    return text;
  });
}

function unescape(escape: string, quote: string): string | undefined {
  const letter = escape.charAt(1);
  if (escape.length === 2) return letter === quote || letter === '\\' ? letter : LETTERS.get(letter);
  if (letter === 'u' || letter === 'U') {
    const code = Number.parseInt(escape.slice(2), 16);
    return code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff) ? undefined : String.fromCodePoint(code);
  }
  // Hexadecimal and octal escapes are bytes, and a run of them may spell one UTF-8 character.
  const digits = escape.split('\\').slice(1);
  return Buffer.from(digits.map((byte) => Number(byte.startsWith('x') ? `0${byte}` : `0o${byte}`))).toString();
}
