import { charge } from './budget.ts';
import type { Activation, Locals, ResultType } from './code.ts';
import { Compiler } from './compiler.ts';
import { parse } from './parser.ts';
import { Scope, type CelScope } from './scope.ts';
import type { CelValue } from './values.ts';

export { COST_BUDGET } from './budget.ts';
export { CelError, CelSyntaxError } from './errors.ts';
export { celToJson } from './to-json.ts';
export { celTypeName, isAbsentOptional } from './values.ts';
export type { Activation, CelScope, CelValue };

export interface CelProgram {
  readonly source: string;
  /** Each variable used, with the first field selected from it (`object.spec`), or bare when it is used whole. */
  readonly reads: ReadonlySet<string>;
  /** `unknown` unless every evaluation that succeeds gives this type. */
  readonly resultType: ResultType;
  /** Subtracts its cost from the activation's budget. Throws CelError. */
  evaluate(activation: Activation): CelValue;
}

const NO_LOCALS: Locals = [];

/** Throws CelSyntaxError. */
export function compileCel(source: string, declared: CelScope): CelProgram {
  const scope = new Scope(declared);
  const { run, type, weight } = new Compiler(scope).compile(parse(source));
  const { reads, slotCount } = scope;
  return {
    source,
    reads,
    resultType: type,
    evaluate(activation) {
      charge(activation, 1 + weight);
      return run(activation, slotCount === 0 ? NO_LOCALS : [null, null]);
    },
  };
}
