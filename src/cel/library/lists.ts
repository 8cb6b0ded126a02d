import { add } from '../arithmetic.ts';
import { charge, chargeText, deeper, type Meter } from '../budget.ts';
import { equal, indexIn, order } from '../compare.ts';
import { fail } from '../errors.ts';
import { Duration } from '../time.ts';
import { celTypeName, isInt, isList, noOverload, numberIn, type CelList, type CelValue, type Int } from '../values.ts';
import { binary, isAny, ternary, unary, weighing, type Overload } from './overload.ts';

/** Strings are hashed, which keeps set operations on names linear; other values take a scan. */
class ValueSet {
  readonly #strings = new Set<string>();
  readonly #others: CelValue[] = [];
  readonly #meter: Meter;

  constructor(items: CelList, meter: Meter) {
    this.#meter = meter;
    for (const item of items) this.add(item);
  }

  add(item: CelValue): void {
    chargeText(this.#meter, typeof item === 'string' ? 32 + item.length : 8);
    if (typeof item === 'string') this.#strings.add(item);
    else this.#others.push(item);
  }

  has(item: CelValue): boolean {
    chargeText(this.#meter, typeof item === 'string' ? 16 + item.length : 8);
    return typeof item === 'string' ? this.#strings.has(item) : indexIn(this.#others, item, this.#meter) >= 0;
  }
}

function containsAll(list: CelList, wanted: CelList, meter: Meter): boolean {
  const members = new ValueSet(list, meter);
  return wanted.every((item) => members.has(item));
}

function intersects(a: CelList, b: CelList, meter: Meter): boolean {
  const members = new ValueSet(a, meter);
  return b.some((item) => members.has(item));
}

function distinct(list: CelList, meter: Meter): CelList {
  const seen = new ValueSet([], meter);
  return list.filter((item) => {
    if (seen.has(item)) return false;
    seen.add(item);
    return true;
  });
}

export function sortByKeys(pairs: { item: CelValue; key: CelValue }[], meter: Meter): CelList {
  charge(meter, 3 * pairs.length);
  if (new Set(pairs.map(({ key }) => celTypeName(key))).size > 1) fail('only values of one type can be sorted');
  pairs.sort((a, b) => {
    charge(meter, 2);
    return order(a.key, b.key, meter, 'sort');
  });
  return pairs.map(({ item }) => item);
}

function flatten(list: CelList, levels: Int, meter: Meter): CelList {
  if (levels < 0) fail('flatten needs a depth of zero or more');
  const flat: CelValue[] = [];
  function pour(items: CelList, depth: number): void {
    charge(meter, 1 + items.length);
    for (const item of items) {
      if (isList(item) && depth < levels) pour(item, deeper(depth));
      else flat.push(item);
    }
  }
  pour(list, 0);
  return flat;
}

function slice(list: CelList, start: Int, end: Int, meter: Meter): CelList {
  if (start < 0 || start > end || end > list.length) fail('the slice is out of range');
  charge(meter, Number(end) - Number(start));
  return list.slice(Number(start), Number(end));
}

function range(size: Int, meter: Meter): CelList {
  if (size < 0) fail('lists.range needs a size of zero or more');
  charge(meter, Number(size));
  const list: number[] = [];
  while (list.length < size) list.push(list.length);
  return list;
}

function sum(list: CelList, meter: Meter): CelValue {
  const [first = 0] = list;
  if (numberIn(first) === undefined && !(first instanceof Duration)) noOverload('sum', first);
  return list.length === 0 ? 0 : list.reduce((total, item) => add(total, item, meter));
}

/** A method that goes through its list once. */
const scanning = (name: string, result: Overload['result'], run: (list: CelList, meter: Meter) => CelValue): Overload =>
  unary(name, isList, result, (list, meter) => {
    charge(meter, list.length);
    return run(list, meter);
  });

const extreme = (name: string, direction: number): Overload =>
  scanning(`.${name}`, 'unknown', (list, meter) => {
    if (list.length === 0) fail(`${name} needs a list that is not empty`);
    return list.reduce((best, item) => (order(item, best, meter, name) * direction > 0 ? item : best));
  });

export const listFunctions: Overload[] = weighing(6, [
  scanning('.isSorted', 'bool', (list, meter) =>
    list.every((item, index) => index === 0 || order(list[index - 1] ?? null, item, meter, 'isSorted') <= 0),
  ),
  scanning('.sum', 'other', sum),
  extreme('min', -1),
  extreme('max', 1),
  scanning('.reverse', 'other', (list) => list.toReversed()),
  scanning('.sort', 'other', (list, meter) =>
    sortByKeys(
      list.map((item) => ({ item, key: item })),
      meter,
    ),
  ),
  scanning('.distinct', 'other', distinct),
  binary('.indexOf', [isList, isAny], 'other', indexIn),
  binary('.lastIndexOf', [isList, isAny], 'other', (list, wanted, meter) => {
    charge(meter, list.length);
    return list.findLastIndex((item) => equal(wanted, item, meter));
  }),
  binary('.includes', [isAny, isAny], 'bool', (target, wanted, meter) =>
    isList(target) ? indexIn(target, wanted, meter) >= 0 : equal(target, wanted, meter),
  ),
  ternary('.slice', [isList, isInt, isInt], 'other', slice),
  unary('.flatten', isList, 'other', (list, meter) => flatten(list, 1, meter)),
  binary('.flatten', [isList, isInt], 'other', flatten),
  unary('lists.range', isInt, 'other', range),
  binary('sets.contains', [isList, isList], 'bool', containsAll),
  binary('sets.intersects', [isList, isList], 'bool', intersects),
  binary(
    'sets.equivalent',
    [isList, isList],
    'bool',
    (a, b, meter) => containsAll(a, b, meter) && containsAll(b, a, meter),
  ),
]);
