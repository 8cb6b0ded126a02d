import { code, type Code, type Run } from './code.ts';
import { BuiltMap } from './maps.ts';
import { expectOptional, type CelValue } from './values.ts';

export interface Item {
  value: Code;
  optional: boolean;
}

/** Gives undefined for a `?item` that is absent. */
const presentValue = ({ value: { run }, optional }: Item): Run<CelValue | undefined> =>
  optional ? (activation, locals) => expectOptional(run(activation, locals), '?').value : run;

export function compileList(items: readonly Item[]): Code {
  const runs = items.map(presentValue);
  const build: Run = (activation, locals) => {
    const list: CelValue[] = [];
    for (const run of runs) {
      const value = run(activation, locals);
      if (value !== undefined) list.push(value);
    }
    return list;
  };
  return code(
    'other',
    items.map((item) => item.value),
    build,
    8 + items.length,
  );
}

export function compileMap(entries: readonly (Item & { key: Code })[]): Code {
  const runs = entries.map((entry) => ({ keyOf: entry.key.run, valueOf: presentValue(entry) }));
  const build: Run = (activation, locals) => {
    const map = new BuiltMap();
    for (const { keyOf, valueOf } of runs) {
      const key = keyOf(activation, locals);
      const value = valueOf(activation, locals);
      if (value !== undefined) map.add(key, value, activation);
    }
    return map;
  };
  return code(
    'other',
    entries.flatMap(({ key, value }) => [key, value]),
    build,
    12 + entries.length,
  );
}
