import type { Expr } from './ast.ts';
import type { CelError } from './errors.ts';
import { celTypeName, type CelValue } from './values.ts';

export interface Activation {
  /** May be lazy, evaluate other programs with this activation, or throw CelError. */
  read(name: string): CelValue;
  budget: number;
}

export type ResultType = 'bool' | 'string' | 'other' | 'unknown';

/** The variables of loops and `cel.bind`, each in a slot chosen at compile time. A binding may hold its error. */
export type Locals = (CelValue | CelError)[];

export type Run<Result = CelValue> = (activation: Activation, locals: Locals) => Result;

/** A compiled subexpression. */
export interface Code {
  run: Run;
  type: ResultType;
  /** What one run costs apart from loop bodies and the size of data. It is charged in advance, in one go. */
  weight: number;
  constant?: CelValue;
}

/** What the compiler lends to the parts that compile one construct each. */
export interface Context {
  compile(expr: Expr): Code;
  /** Brings a local variable into scope while `body` compiles. */
  withLocal<T>(name: string, body: (slot: number) => T): T;
}

export const weightOf = (parts: readonly Code[]): number => parts.reduce((sum, part) => sum + part.weight, 0);

export const code = (type: ResultType, parts: readonly Code[], run: Run, ownWeight = 1): Code => ({
  run,
  type,
  weight: ownWeight + weightOf(parts),
});

export function constant(value: CelValue): Code {
  const name = celTypeName(value);
  const type = name === 'bool' || name === 'string' ? name : 'other';
  const weight = typeof value === 'string' ? value.length >> 6 : 0;
  return { run: () => value, type, weight, constant: value };
}
