import type { Expr, ExprOf } from './ast.ts';
import { absorb } from './budget.ts';
import { code, type Code, type Context } from './code.ts';
import * as comprehensions from './comprehensions.ts';
import { CelSyntaxError } from './errors.ts';
import { expectOptional, NONE, Optional } from './values.ts';

type Call = ExprOf<'call'>;

/** A method whose arguments are variables to declare and expressions to repeat, not values. */
interface Macro {
  /** For each number of arguments, how many of them are variables. One more than the variables and body is a filter. */
  variables: Readonly<Record<number, number>>;
  usage: string;
  build: (loop: comprehensions.Loop) => Code;
}

const test = (build: Macro['build']): Macro => ({
  variables: { 2: 1, 3: 2 },
  usage: '(x, test) or (key, value, test)',
  build,
});
const single = (usage: string, build: Macro['build']): Macro => ({ variables: { 2: 1 }, usage, build });
const transform = (build: Macro['build']): Macro => ({
  variables: { 3: 2, 4: 2 },
  usage: '(key, value, result) or (key, value, test, result)',
  build,
});

export const MACROS: ReadonlyMap<string, Macro> = new Map([
  ['all', test((loop) => comprehensions.quantify(loop, false))],
  ['exists', test((loop) => comprehensions.quantify(loop, true))],
  ['exists_one', test(comprehensions.existsOne)],
  ['existsOne', test(comprehensions.existsOne)],
  ['filter', single('(x, test)', comprehensions.filterList)],
  [
    'map',
    { variables: { 2: 1, 3: 1 }, usage: '(x, result) or (x, test, result)', build: comprehensions.transformList },
  ],
  ['sortBy', single('(x, key)', comprehensions.sortBy)],
  ['transformList', transform(comprehensions.transformList)],
  ['transformMap', transform(comprehensions.transformMap)],
  ['transformMapEntry', transform(comprehensions.transformMapEntry)],
  ['optMap', single('(x, result)', (loop) => mapOptional(loop, false))],
  ['optFlatMap', single('(x, optional)', (loop) => mapOptional(loop, true))],
]);

function variableName(expr: Expr): string {
  if (expr.kind === 'name' && !expr.name.startsWith('.')) return expr.name;
  throw new CelSyntaxError('expected a plain name for the variable', expr.offset);
}

export function compileMacro({ name, args, offset }: Call, target: Expr, macro: Macro, context: Context): Code {
  const count = macro.variables[args.length];
  const body = args.at(-1);
  if (count === undefined || !body) throw new CelSyntaxError(`${name} takes ${macro.usage}`, offset);
  const names = args.slice(0, count).map(variableName);
  if (names[0] === names[1]) throw new CelSyntaxError(`the two variables of ${name} need different names`, offset);
  const range = context.compile(target);
  const declare = (slots: readonly number[]): Code => {
    const next = names[slots.length];
    if (next !== undefined) return context.withLocal(next, (slot) => declare([...slots, slot]));
    const [filter] = args.slice(count, -1).map((expr) => context.compile(expr));
    return macro.build({ name, range, slots, filter, body: context.compile(body) });
  };
  return declare([]);
}

function mapOptional({ name, range, slots: [slot = 0], body }: comprehensions.Loop, isFlat: boolean): Code {
  return code('other', [range, body], (activation, locals) => {
    const { value } = expectOptional(range.run(activation, locals), name);
    if (value === undefined) return NONE;
    locals[slot] = value;
    const result = body.run(activation, locals);
    return isFlat ? expectOptional(result, name) : new Optional(result);
  });
}

export function compileBind({ args, offset }: Call, context: Context): Code {
  const [variable, initial, result] = args;
  if (!variable || !initial || !result || args.length > 3)
    throw new CelSyntaxError('cel.bind takes (name, value, result)', offset);
  const value = context.compile(initial);
  return context.withLocal(variableName(variable), (slot) => {
    const body = context.compile(result);
    return code(body.type, [value, body], (activation, locals) => {
      try {
        locals[slot] = value.run(activation, locals);
      } catch (error) {
        // A binding that fails matters only if it is used.
        locals[slot] = absorb(error, activation);
      }
      return body.run(activation, locals);
    });
  });
}
