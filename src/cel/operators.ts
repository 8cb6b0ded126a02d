import { add, divide, multiply, negate, remainder, subtract } from './arithmetic.ts';
import type { BinaryOperator } from './ast.ts';
import { absorb, chargeText, type Meter } from './budget.ts';
import { code, type Code, type ResultType } from './code.ts';
import { equal, isIn, order } from './compare.ts';
import type { CelError } from './errors.ts';
import { expectBool, isList, isString, type CelValue } from './values.ts';

const BINARY: Readonly<Record<BinaryOperator, (a: CelValue, b: CelValue, meter: Meter) => CelValue>> = {
  '==': equal,
  '!=': (a, b, meter) => !equal(a, b, meter),
  '<': (a, b, meter) => order(a, b, meter, '<') < 0,
  '<=': (a, b, meter) => order(a, b, meter, '<=') <= 0,
  '>': (a, b, meter) => order(a, b, meter, '>') > 0,
  '>=': (a, b, meter) => order(a, b, meter, '>=') >= 0,
  in: isIn,
  '+': add,
  '-': subtract,
  '*': multiply,
  '/': divide,
  '%': remainder,
};

function typeOfBinary(operator: BinaryOperator, left: Code, right: Code): ResultType {
  if (operator !== '+') return '-*/%'.includes(operator) ? 'other' : 'bool';
  const known = left.type === 'unknown' ? right.type : left.type;
  return known === 'bool' ? 'unknown' : known;
}

export function compileBinary(operator: BinaryOperator, left: Code, right: Code): Code {
  const apply = BINARY[operator];
  const a = left.run;
  const b = right.run;
  return (
    compileAgainstConstant(operator, left, right) ??
    code(typeOfBinary(operator, left, right), [left, right], (activation, locals) =>
      apply(a(activation, locals), b(activation, locals), activation),
    )
  );
}

/** The commonest tests in policies, which need no dispatch on types. */
function compileAgainstConstant(operator: BinaryOperator, left: Code, right: Code): Code | undefined {
  const { run } = left;
  const wanted = right.constant;
  if (wanted === undefined) return undefined;
  if (wanted === null || typeof wanted === 'string' || typeof wanted === 'boolean') {
    if (operator === '==')
      return code('bool', [left, right], (activation, locals) => run(activation, locals) === wanted);
    if (operator === '!=')
      return code('bool', [left, right], (activation, locals) => run(activation, locals) !== wanted);
  }
  if (operator !== 'in' || !isList(wanted) || !wanted.every(isString)) return undefined;
  const members = new Set(wanted);
  return code('bool', [left], (activation, locals) => {
    const value = run(activation, locals);
    if (typeof value !== 'string') return false;
    chargeText(activation, value.length);
    return members.has(value);
  });
}

export function compileUnary(operator: '!' | '-', operand: Code): Code {
  const { run } = operand;
  return operator === '!'
    ? code('bool', [operand], (activation, locals) => !expectBool(run(activation, locals), '!'))
    : code('other', [operand], (activation, locals) => negate(run(activation, locals)), 2);
}

/** An operand that decides the result outranks an error in any other, whichever comes first. */
export function compileLogical(operator: '&&' | '||', operands: readonly Code[]): Code {
  const decisive = operator === '||';
  const runs = operands.map((operand) => operand.run);
  return code(
    'bool',
    operands,
    (activation, locals) => {
      let firstError: CelError | undefined;
      for (const run of runs) {
        try {
          if (expectBool(run(activation, locals), operator) === decisive) return decisive;
        } catch (error) {
          const absorbed = absorb(error, activation);
          firstError ??= absorbed;
        }
      }
      if (firstError) throw firstError;
      return !decisive;
    },
    operands.length,
  );
}

export function compileConditional(condition: Code, whenTrue: Code, whenFalse: Code): Code {
  const type = whenTrue.type === whenFalse.type ? whenTrue.type : 'unknown';
  const heavier = whenTrue.weight > whenFalse.weight ? whenTrue : whenFalse;
  return code(type, [condition, heavier], (activation, locals) =>
    (expectBool(condition.run(activation, locals), '?:') ? whenTrue : whenFalse).run(activation, locals),
  );
}
