import { charge, type Meter } from '../budget.ts';
import { fail } from '../errors.ts';
import { entriesOf, isMap } from '../maps.ts';
import { Duration } from '../time.ts';
import { Bytes, expectOptional, isList, NONE, numberIn, Optional, optionalOf } from '../values.ts';
import type { CelList, CelValue } from '../values.ts';
import { instanceOf, isAny, nullary, unary, type Overload } from './overload.ts';

const isOptional = instanceOf(Optional);

function isZero(value: CelValue, meter: Meter): boolean {
  if (isList(value)) return value.length === 0;
  if (isMap(value)) return entriesOf(value, meter).length === 0;
  if (value instanceof Bytes || value instanceof Duration) return !value.identity;
  return value === null || value === false || value === '' || Number(numberIn(value)) === 0;
}

function presentValues(list: CelList, meter: Meter): CelList {
  charge(meter, 4 + list.length);
  return list.map((item) => expectOptional(item, 'unwrap').value).filter((value) => value !== undefined);
}

export const optionalFunctions: Overload[] = [
  nullary('optional.none', NONE),
  unary('optional.of', isAny, 'other', optionalOf),
  unary('optional.ofNonZeroValue', isAny, 'other', (value, meter) => (isZero(value, meter) ? NONE : optionalOf(value))),
  unary('optional.unwrap', isList, 'other', presentValues),
  unary('.unwrapOpt', isList, 'other', presentValues),
  unary('.hasValue', isOptional, 'bool', ({ value }) => value !== undefined),
  unary('.value', isOptional, 'unknown', ({ value }) =>
    value === undefined ? fail('the optional has no value') : value,
  ),
  unary('.first', isList, 'other', (list) => optionalOf(list[0])),
  unary('.last', isList, 'other', (list) => optionalOf(list.at(-1))),
];
