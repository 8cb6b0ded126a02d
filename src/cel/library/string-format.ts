import { charge, chargeText, deeper, type Meter } from '../budget.ts';
import { fail } from '../errors.ts';
import { entriesOf, isMap } from '../maps.ts';
import { compareCodePoints } from '../text.ts';
import { Duration, Timestamp } from '../time.ts';
import { Bytes, CelType, celTypeName, doubleIn, isInt, isList, isString, numberIn, Uint } from '../values.ts';
import type { CelList, CelValue } from '../values.ts';
import { toText } from './conversions.ts';
import { binary, type Overload } from './overload.ts';
import { quote } from './strings.ts';

const MAX_PRECISION = 100;
const RADIXES: Readonly<Record<string, number>> = { b: 2, o: 8, d: 10, x: 16, X: 16 };

const unformattable = (verb: string, value: CelValue): never =>
  fail(`format cannot write a value of type ${celTypeName(value)} with %${verb}`);

/** Unlike toFixed, it never turns to an exponent, and rounds an exact tie to the even digit as Go does. */
function fixed(value: number, precision: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (Math.abs(value) >= 1e21) return `${BigInt(value)}${(0).toFixed(precision).slice(1)}`;
  const isTie = Math.abs(value * 2 ** (precision + 1)) % 2 === 1;
  if (!isTie || precision === MAX_PRECISION) return value.toFixed(precision);
  const truncated = value.toFixed(precision + 1).replace(/\.?5$/, '');
  return /[02468]$/.test(truncated) ? truncated : value.toFixed(precision);
}

/** Kubernetes prints `%f` for an American reader. */
const groupThousands = (text: string): string =>
  text.replace(/\d+/, (whole) => whole.replace(/\B(?=(?:\d{3})+$)/g, ','));

/** With at least two digits of exponent. */
const scientific = (value: number, precision: number): string =>
  value.toExponential(precision).replace(/(?<=e[+-])\d$/, '0$&');

function plain(value: CelValue, meter: Meter, depth: number): string {
  charge(meter, 16);
  let text: string;
  if (isList(value)) text = `[${value.map((item) => nested(item, meter, deeper(depth))).join(', ')}]`;
  else if (isMap(value)) {
    const entries = entriesOf(value, meter).map((entry) => entry.map((part) => nested(part, meter, deeper(depth))));
    entries.sort(([a = ''], [b = '']) => compareCodePoints(a, b));
    text = `{${entries.map((entry) => entry.join(':')).join(', ')}}`;
  } else if (value === null || value instanceof CelType) text = String(value);
  else text = toText(value, meter) ?? unformattable('s', value);
  chargeText(meter, text.length);
  return text;
}

/** Within a list or map, Kubernetes writes values as CEL literals. */
function nested(value: CelValue, meter: Meter, depth: number): string {
  const text = plain(value, meter, depth);
  if (typeof value === 'string') return quote(text, meter);
  if (value instanceof Bytes) return `b${quote(text, meter)}`;
  if (value instanceof Timestamp) return `timestamp("${text}")`;
  if (value instanceof Duration) return `duration("${text}")`;
  const number = doubleIn(value);
  if (number === undefined) return text;
  return Number.isFinite(number) ? fixed(number, 6) : `"${text}"`;
}

function digits(verb: string, radix: number, value: CelValue, meter: Meter): string {
  if (isInt(value)) return value.toString(radix);
  if (value instanceof Uint) return value.value.toString(radix);
  if (radix === 2 && typeof value === 'boolean') return value ? '1' : '0';
  if (radix === 10 && typeof value === 'number' && !Number.isFinite(value)) return String(value);
  if (radix !== 16 || !(typeof value === 'string' || value instanceof Bytes)) return unformattable(verb, value);
  charge(meter, (typeof value === 'string' ? value : value.identity).length);
  return (typeof value === 'string' ? Buffer.from(value) : value.toBuffer()).toString('hex');
}

function clause(verb: string, precision: number, value: CelValue, meter: Meter): string {
  if (verb === 's') return plain(value, meter, 0);
  const radix = RADIXES[verb];
  if (radix !== undefined) {
    const text = digits(verb, radix, value, meter);
    return verb === 'X' ? text.toUpperCase() : text;
  }
  if (verb !== 'f' && verb !== 'e') return fail('format knows only %s, %d, %f, %e, %b, %o, %x, %X and %%');
  if (precision > MAX_PRECISION) return fail(`format allows a precision of at most ${MAX_PRECISION}`);
  charge(meter, 40 + 2 * precision);
  const number = Number(numberIn(value) ?? unformattable(verb, value));
  if (Math.abs(number) >= 1e21) charge(meter, 2000);
  return verb === 'f' ? groupThousands(fixed(number, precision)) : scientific(number, precision);
}

function format(template: string, args: CelList, meter: Meter): string {
  chargeText(meter, 80 + template.length);
  let next = 0;
  return template.replace(/%(?:\.(\d+))?(.?)/gs, (whole, precision: string | undefined, verb: string) => {
    charge(meter, 12);
    if (whole === '%%') return '%';
    const value = args[next++];
    if (value === undefined) return fail('format has more placeholders than arguments');
    return clause(verb, Number(precision ?? 6), value, meter);
  });
}

export const stringFormatFunctions: Overload[] = [binary('.format', [isString, isList], 'string', format)];
