import { CelSyntaxError } from './errors.ts';
import { CONTROL_ESCAPES } from './text.ts';
import { Bytes } from './values.ts';

export interface Token {
  kind: 'symbol' | 'word' | 'quotedWord' | 'int' | 'uint' | 'double' | 'string' | 'bytes' | 'end';
  /** For strings and bytes, the content with its escapes resolved. */
  text: string;
  offset: number;
}

const BLANK = /[ \t\r\n\f]+|\/\/[^\n]*/y;
const OPENING_QUOTE = /([bB]?[rR]?)("""|'''|"|')/y;
const ESCAPE = /\\(?:([abfnrtv\\?"'`])|[xX]([\da-fA-F]{2})|([0-3][0-7]{2})|u([\da-fA-F]{4})|U([\da-fA-F]{8}))/y;
const PATTERNS: readonly (readonly [Token['kind'], RegExp])[] = [
  ['word', /[a-zA-Z_]\w*/y],
  ['double', /\d*\.\d+(?:[eE][+-]?\d+)?|\d+[eE][+-]?\d+/y],
  ['uint', /(?:0[xX][\da-fA-F]+|\d+)[uU]/y],
  ['int', /0[xX][\da-fA-F]+|\d+/y],
  ['symbol', /[=!<>]=|&&|\|\||[-+*/%!<>?:.,()[\]{}]/y],
  ['quotedWord', /`[\w./ -]+`/y],
];
const MEANT_SYMBOL: Readonly<Record<string, string>> = { '=': '==', '&': '&&', '|': '||' };

function matchAt(pattern: RegExp, source: string, offset: number): RegExpExecArray | null {
  pattern.lastIndex = offset;
  return pattern.exec(source);
}

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let offset = 0;
  while (offset < source.length) {
    const blank = matchAt(BLANK, source, offset);
    if (blank) {
      offset += blank[0].length;
      continue;
    }
    const { token, end } = readQuoted(source, offset) ?? readPlain(source, offset);
    tokens.push(token);
    offset = end;
  }
  return tokens;
}

interface Lexeme {
  token: Token;
  end: number;
}

function readPlain(source: string, offset: number): Lexeme {
  for (const [kind, pattern] of PATTERNS) {
    const text = matchAt(pattern, source, offset)?.[0];
    if (text !== undefined) return { token: { kind, text, offset }, end: offset + text.length };
  }
  const character = String.fromCodePoint(source.codePointAt(offset) ?? 0);
  const hint = MEANT_SYMBOL[character] ? `; did you mean "${MEANT_SYMBOL[character]}"?` : '';
  throw new CelSyntaxError(`unexpected character ${JSON.stringify(character)}${hint}`, offset);
}

function readQuoted(source: string, offset: number): Lexeme | undefined {
  const [opening, prefix = '', quote = ''] = matchAt(OPENING_QUOTE, source, offset) ?? [];
  if (opening === undefined) return undefined;
  const kind = /b/i.test(prefix) ? 'bytes' : 'string';
  const isRaw = /r/i.test(prefix);
  let position = offset + opening.length;
  let runStart = position;
  let text = '';
  const takeRun = (): string => {
    const run = source.slice(runStart, position).replace(/\r\n?/g, '\n');
    return kind === 'bytes' ? Bytes.ofText(run).identity : run;
  };
  while (!source.startsWith(quote, position)) {
    const character = source[position];
    if (character === undefined || (quote.length === 1 && (character === '\n' || character === '\r')))
      throw new CelSyntaxError('this string is never closed', offset);
    if (character === '\\' && !isRaw) {
      const { meaning, length } = readEscape(source, position, kind);
      text += takeRun() + meaning;
      runStart = position += length;
    } else position++;
  }
  return { token: { kind, text: text + takeRun(), offset }, end: position + quote.length };
}

function readEscape(source: string, offset: number, kind: 'string' | 'bytes'): { meaning: string; length: number } {
  const [escape, letter, hex, octal, short, long] = matchAt(ESCAPE, source, offset) ?? [];
  if (escape === undefined)
    throw new CelSyntaxError(`unknown escape; write \\\\ for a backslash, or use a raw string: r'…'`, offset);
  if (letter !== undefined) return { meaning: CONTROL_ESCAPES.get(letter) ?? letter, length: escape.length };
  if (kind === 'bytes' && (short ?? long)) throw new CelSyntaxError('bytes cannot hold a Unicode escape', offset);
  const code = octal === undefined ? parseInt(hex ?? short ?? long ?? '', 16) : parseInt(octal, 8);
  if (code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
    throw new CelSyntaxError('this escape is not a Unicode character', offset);
  return { meaning: String.fromCodePoint(code), length: escape.length };
}
