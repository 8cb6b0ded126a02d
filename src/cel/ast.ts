import { CelSyntaxError } from './errors.ts';
import type { CelValue } from './values.ts';

export type BinaryOperator = '==' | '!=' | '<' | '<=' | '>' | '>=' | 'in' | '+' | '-' | '*' | '/' | '%';

export type Expr = { offset: number } & (
  | { kind: 'literal'; value: CelValue }
  | { kind: 'name'; name: string }
  | { kind: 'select'; operand: Expr; field: string; optional: boolean }
  | { kind: 'index'; operand: Expr; index: Expr; optional: boolean }
  | { kind: 'call'; target: Expr | undefined; name: string; args: Expr[] }
  | { kind: 'list'; items: { value: Expr; optional: boolean }[] }
  | { kind: 'map'; entries: { key: Expr; value: Expr; optional: boolean }[] }
  | { kind: 'unary'; operator: '!' | '-'; operand: Expr }
  | { kind: 'binary'; operator: BinaryOperator; left: Expr; right: Expr }
  | { kind: 'logical'; operator: '&&' | '||'; operands: Expr[] }
  | { kind: 'conditional'; condition: Expr; whenTrue: Expr; whenFalse: Expr }
);

export type ExprOf<Kind extends Expr['kind']> = Extract<Expr, { kind: Kind }>;

const MAX_NESTING = 250;

export function checkNesting(depth: number, offset: number): void {
  if (depth > MAX_NESTING)
    throw new CelSyntaxError(`the expression is nested more than ${MAX_NESTING} levels deep`, offset);
}

/** The parts of `a.b.c`, when the expression is nothing more than that. */
export function dottedName(expr: Expr): string[] | undefined {
  const fields: string[] = [];
  let current = expr;
  for (; current.kind === 'select' && !current.optional; current = current.operand) {
    checkNesting(fields.length, current.offset);
    fields.push(current.field);
  }
  return current.kind === 'name' ? [current.name, ...fields.reverse()] : undefined;
}
