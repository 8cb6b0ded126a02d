import { charge, chargeText, type Meter } from './budget.ts';
import { fail } from './errors.ts';
import { Duration, Timestamp } from './time.ts';
import { Bytes, double, doubleIn, int64, isInt, isList, isSmallInt, noOverload, Uint } from './values.ts';
import type { CelValue } from './values.ts';

const BIGINT_COST = 8;

interface NumericOperator {
  symbol: string;
  exact: (a: bigint, b: bigint) => bigint;
  floating?: (a: number, b: number) => number;
}

const PLUS: NumericOperator = { symbol: '+', exact: (a, b) => a + b, floating: (a, b) => a + b };
const MINUS: NumericOperator = { symbol: '-', exact: (a, b) => a - b, floating: (a, b) => a - b };
const TIMES: NumericOperator = { symbol: '*', exact: (a, b) => a * b, floating: (a, b) => a * b };
const OVER: NumericOperator = {
  symbol: '/',
  exact: (a, b) => (b === 0n ? fail('division by zero') : a / b),
  floating: (a, b) => a / b,
};
const MODULO: NumericOperator = {
  symbol: '%',
  exact(a, b) {
    if (b === 0n) fail('modulus by zero');
    return a === -(2n ** 63n) && b === -1n ? fail('integer overflow') : a % b;
  },
};

/** Everything but small ints with a small result, which each operator settles itself. */
function calculate({ symbol, exact, floating }: NumericOperator, a: CelValue, b: CelValue, meter: Meter): CelValue {
  const x = doubleIn(a);
  const y = doubleIn(b);
  if (x !== undefined && y !== undefined && floating) return double(floating(x, y));
  charge(meter, BIGINT_COST);
  if (isInt(a) && isInt(b)) return int64(exact(BigInt(a), BigInt(b)));
  return a instanceof Uint && b instanceof Uint ? new Uint(exact(a.value, b.value)) : noOverload(symbol, a, b);
}

function joinText(a: string, b: string, meter: Meter): string {
  chargeText(meter, a.length + b.length);
  return a + b;
}

export function add(a: CelValue, b: CelValue, meter: Meter): CelValue {
  if (isSmallInt(a) && isSmallInt(b) && Number.isSafeInteger(a + b)) return a + b;
  if (typeof a === 'string' && typeof b === 'string') return joinText(a, b, meter);
  charge(meter, 3);
  if (isList(a) && isList(b)) {
    charge(meter, a.length + b.length);
    return a.concat(b);
  }
  if (a instanceof Bytes && b instanceof Bytes) return new Bytes(joinText(a.identity, b.identity, meter));
  if (a instanceof Duration && b instanceof Duration) return new Duration(a.identity + b.identity);
  if ((a instanceof Timestamp && b instanceof Duration) || (a instanceof Duration && b instanceof Timestamp))
    return new Timestamp(a.identity + b.identity);
  return calculate(PLUS, a, b, meter);
}

export function subtract(a: CelValue, b: CelValue, meter: Meter): CelValue {
  if (isSmallInt(a) && isSmallInt(b) && Number.isSafeInteger(a - b)) return a - b;
  charge(meter, 3);
  if (a instanceof Timestamp && b instanceof Duration) return new Timestamp(a.identity - b.identity);
  if ((a instanceof Timestamp && b instanceof Timestamp) || (a instanceof Duration && b instanceof Duration))
    return new Duration(a.identity - b.identity);
  return calculate(MINUS, a, b, meter);
}

// Below, adding zero turns -0, which no int is, into 0.

export function multiply(a: CelValue, b: CelValue, meter: Meter): CelValue {
  return isSmallInt(a) && isSmallInt(b) && Number.isSafeInteger(a * b) ? a * b + 0 : calculate(TIMES, a, b, meter);
}

export function divide(a: CelValue, b: CelValue, meter: Meter): CelValue {
  return isSmallInt(a) && isSmallInt(b) && b !== 0 ? (a - (a % b)) / b + 0 : calculate(OVER, a, b, meter);
}

export function remainder(a: CelValue, b: CelValue, meter: Meter): CelValue {
  return isSmallInt(a) && isSmallInt(b) && b !== 0 ? (a % b) + 0 : calculate(MODULO, a, b, meter);
}

export function negate(value: CelValue): CelValue {
  if (isSmallInt(value)) return 0 - value;
  if (typeof value === 'bigint') return int64(-value);
  const number = doubleIn(value);
  return number === undefined ? noOverload('-', value) : double(-number);
}
