import type { Meter } from './budget.ts';
import { code, type Code } from './code.ts';
import { fail } from './errors.ts';
import { isMap, lookUp } from './maps.ts';
import { celTypeName, isList, isRecord, NONE, noOverload, numberIn, Optional, optionalOf } from './values.ts';
import type { CelValue } from './values.ts';

/** Like Kubernetes, it finds nothing, rather than an error, in what is neither a list nor a map. */
function find(container: CelValue, key: CelValue, meter: Meter): CelValue | undefined {
  if (isMap(container)) return lookUp(container, key, meter);
  if (!isList(container)) return undefined;
  const index = Number(numberIn(key));
  return Number.isInteger(index) ? container[index] : noOverload('[]', container, key);
}

function findOptional(container: CelValue, key: CelValue, meter: Meter): Optional {
  const inner = container instanceof Optional ? container.value : container;
  return inner === undefined ? NONE : optionalOf(find(inner, key, meter));
}

/** `written` is the key when the expression spells it out; any other key is data and stays out of messages. */
function get(container: CelValue, key: CelValue, meter: Meter, written?: string): CelValue {
  if (container instanceof Optional) return findOptional(container, key, meter);
  const found = find(container, key, meter);
  if (found !== undefined) return found;
  if (isList(container)) return fail('the list index is out of range');
  const missing = written === undefined ? 'no such key' : `no such key: ${written}`;
  if (isMap(container)) return fail(missing);
  return fail(`${missing} (looked up in ${container === null ? 'null' : `a value of type ${celTypeName(container)}`})`);
}

/** A field that objects do not inherit can be read without first asking whether it is their own. */
const isNeverInherited = (field: string): boolean => !(field in Object.prototype);

export function compileSelect(operand: Code, field: string, optional: boolean): Code {
  const { run } = operand;
  const isPlain = isNeverInherited(field);
  if (optional)
    return code(
      'other',
      [operand],
      (activation, locals) => {
        const value = run(activation, locals);
        return isPlain && isRecord(value) ? optionalOf(value[field]) : findOptional(value, field, activation);
      },
      2,
    );
  return code('unknown', [operand], (activation, locals) => {
    const value = run(activation, locals);
    const found = isPlain && isRecord(value) ? value[field] : undefined;
    return found === undefined ? get(value, field, activation, field) : found;
  });
}

export function compilePresence(operand: Code, field: string): Code {
  const { run } = operand;
  const isPlain = isNeverInherited(field);
  return code('bool', [operand], (activation, locals) => {
    const value = run(activation, locals);
    return (isPlain && isRecord(value) ? value[field] : findOptional(value, field, activation).value) !== undefined;
  });
}

export function compileIndex(operand: Code, index: Code, optional: boolean): Code {
  const access = optional ? findOptional : get;
  const container = operand.run;
  const key = index.run;
  const written = typeof index.constant === 'string' ? index.constant : undefined;
  return code(
    optional ? 'other' : 'unknown',
    [operand, index],
    (activation, locals) => access(container(activation, locals), key(activation, locals), activation, written),
    3,
  );
}
