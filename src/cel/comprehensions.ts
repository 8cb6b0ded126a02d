import { absorb, charge } from './budget.ts';
import { code, weightOf, type Activation, type Code, type Locals, type Run } from './code.ts';
import type { CelError } from './errors.ts';
import { sortByKeys } from './library/lists.ts';
import { BuiltMap, entriesOf, isMap } from './maps.ts';
import { expectBool, isList, noOverload, type CelList, type CelValue } from './values.ts';

export interface Loop {
  name: string;
  range: Code;
  /** One slot takes a list's item or a map's key. Two take the index or key, and then the value. */
  slots: readonly number[];
  filter: Code | undefined;
  body: Code;
}

/** Called with the loop's variables in their slots; `first` is the first one. True stops the loop. */
type Visit = (first: CelValue) => boolean | void;

function walkerOf({
  name,
  range,
  slots,
  filter,
  body,
}: Loop): (a: Activation, locals: Locals, visit: Visit) => boolean {
  const [firstSlot = 0, secondSlot] = slots;
  const stepCost = 1 + weightOf(filter ? [filter, body] : [body]);

  function step(first: CelValue, second: CelValue, activation: Activation, locals: Locals, visit: Visit): boolean {
    charge(activation, stepCost);
    locals[firstSlot] = first;
    if (secondSlot !== undefined) locals[secondSlot] = second;
    return (!filter || expectBool(filter.run(activation, locals), name)) && visit(first) === true;
  }

  return (activation, locals, visit) => {
    const collection = range.run(activation, locals);
    if (isList(collection)) {
      let index = 0;
      for (const item of collection)
        if (step(secondSlot === undefined ? item : index++, item, activation, locals, visit)) return true;
      return false;
    }
    if (!isMap(collection)) return noOverload(name, collection);
    return entriesOf(collection, activation).some(([key, value]) => step(key, value, activation, locals, visit));
  };
}

/** `all` is `&&` over the items and `exists` is `||`, with the same treatment of errors. */
export function quantify(loop: Loop, decisive: boolean): Code {
  const walk = walkerOf(loop);
  const { name, body } = loop;
  return code(
    'bool',
    [loop.range],
    (activation, locals) => {
      let firstError: CelError | undefined;
      const isDecided = walk(activation, locals, () => {
        try {
          return expectBool(body.run(activation, locals), name) === decisive;
        } catch (error) {
          const absorbed = absorb(error, activation);
          firstError ??= absorbed;
          return false;
        }
      });
      if (isDecided) return decisive;
      if (firstError) throw firstError;
      return !decisive;
    },
    3,
  );
}

/** Feeds `gather` each item's first variable and the body's result for it. */
function accumulate<T>(
  loop: Loop,
  start: () => T,
  gather: (into: T, first: CelValue, result: CelValue, activation: Activation) => void,
): Run<T> {
  const walk = walkerOf(loop);
  const { run } = loop.body;
  return (activation, locals) => {
    const into = start();
    walk(activation, locals, (first) => gather(into, first, run(activation, locals), activation));
    return into;
  };
}

const newList = (): CelValue[] => [];
const newMap = (): BuiltMap => new BuiltMap();
const collection = (loop: Loop, run: Run): Code => code('other', [loop.range], run, 10);

const keepMatches = (loop: Loop): Run<CelList> =>
  accumulate(loop, newList, (list, first, result) => {
    if (expectBool(result, loop.name)) list.push(first);
  });

export const filterList = (loop: Loop): Code => collection(loop, keepMatches(loop));

export function existsOne(loop: Loop): Code {
  const matches = keepMatches(loop);
  return code('bool', [loop.range], (activation, locals) => matches(activation, locals).length === 1, 10);
}

export const transformList = (loop: Loop): Code =>
  collection(
    loop,
    accumulate(loop, newList, (list, _first, result) => void list.push(result)),
  );

export const transformMap = (loop: Loop): Code =>
  collection(
    loop,
    accumulate(loop, newMap, (map, key, result, activation) => map.add(key, result, activation)),
  );

export const transformMapEntry = (loop: Loop): Code =>
  collection(
    loop,
    accumulate(loop, newMap, (map, _key, result, activation) => {
      if (!isMap(result)) return noOverload(loop.name, result);
      for (const [key, value] of entriesOf(result, activation)) map.add(key, value, activation);
    }),
  );

export function sortBy(loop: Loop): Code {
  const withKeys = accumulate(
    loop,
    (): { item: CelValue; key: CelValue }[] => [],
    (into, item, key) => void into.push({ item, key }),
  );
  return collection(loop, (activation, locals) => sortByKeys(withKeys(activation, locals), activation));
}
