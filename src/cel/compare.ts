import { charge, chargeText, deeper, type Meter } from './budget.ts';
import { fail } from './errors.ts';
import { entriesOf, isMap, lookUp, type CelMap } from './maps.ts';
import { compareCodePoints } from './text.ts';
import { Duration, Timestamp } from './time.ts';
import { Bytes, isList, noOverload, numberIn, Optional, Scalar, type CelList, type CelValue } from './values.ts';

export function equal(a: CelValue, b: CelValue, meter: Meter, depth = 0): boolean {
  if (typeof a === 'string') {
    if (typeof b !== 'string' || a.length !== b.length) return false;
    if (a.length > 32) chargeText(meter, a.length);
    return a === b;
  }
  if (a === null || typeof a === 'boolean' || (typeof a === 'number' && typeof b === 'number')) return a === b;
  charge(meter, 2);
  if (isList(a)) return isList(b) && listsEqual(a, b, meter, deeper(depth));
  if (isMap(a)) return isMap(b) && mapsEqual(a, b, meter, deeper(depth));
  if (a instanceof Scalar)
    return b instanceof Scalar && a.typeName === b.typeName && equal(a.identity, b.identity, meter);
  if (!(a instanceof Optional)) return compareNumbers(a, b) === 0;
  if (!(b instanceof Optional)) return false;
  if (a.value === undefined || b.value === undefined) return a.value === b.value;
  return equal(a.value, b.value, meter, deeper(depth));
}

function listsEqual(a: CelList, b: CelList, meter: Meter, depth: number): boolean {
  if (a.length !== b.length) return false;
  charge(meter, a.length);
  return a.every((item, index) => equal(item, b[index] ?? null, meter, depth));
}

function mapsEqual(a: CelMap, b: CelMap, meter: Meter, depth: number): boolean {
  const entries = entriesOf(a, meter);
  if (entries.length !== entriesOf(b, meter).length) return false;
  return entries.every(([key, value]) => {
    const other = lookUp(b, key, meter);
    return other !== undefined && equal(value, other, meter, depth);
  });
}

export function indexIn(list: CelList, wanted: CelValue, meter: Meter): number {
  const index = list.findIndex((item) => equal(wanted, item, meter));
  charge(meter, index < 0 ? list.length : index + 1);
  return index;
}

export function isIn(wanted: CelValue, container: CelValue, meter: Meter): boolean {
  if (isList(container)) return indexIn(container, wanted, meter) >= 0;
  return isMap(container) ? lookUp(container, wanted, meter) !== undefined : noOverload('in', wanted, container);
}

export function sign<T extends number | bigint | string>(a: T, b: T): number {
  return a < b ? -1 : a > b ? 1 : a <= b ? 0 : NaN;
}

function compareNumbers(a: CelValue, b: CelValue): number | undefined {
  const x = numberIn(a);
  const y = numberIn(b);
  if (x === undefined || y === undefined) return undefined;
  // As in Kubernetes, a 64-bit integer that meets a double is rounded to one.
  return typeof x === typeof y ? sign(x, y) : sign(Number(x), Number(y));
}

/** Negative, zero or positive. `operation` names the caller in errors. */
export function order(a: CelValue, b: CelValue, meter: Meter, operation: string): number {
  const numeric = compareNumbers(a, b);
  if (numeric !== undefined) return Number.isNaN(numeric) ? fail('NaN cannot be ordered') : numeric;
  if (typeof a === 'string' && typeof b === 'string') {
    chargeText(meter, 16 + a.length + b.length);
    return compareCodePoints(a, b);
  }
  if (typeof a === 'boolean' && typeof b === 'boolean') return Number(a) - Number(b);
  if (a instanceof Bytes && b instanceof Bytes) return order(a.identity, b.identity, meter, operation);
  if ((a instanceof Duration && b instanceof Duration) || (a instanceof Timestamp && b instanceof Timestamp))
    return sign(a.identity, b.identity);
  return noOverload(operation, a, b);
}
