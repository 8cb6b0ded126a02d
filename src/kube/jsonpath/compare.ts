import { FloatLiteral, isInteger, type Value } from './print.ts';
import { JsonPathError, type Operator } from './syntax.ts';

export function typeName(value: Value): string {
  if (value instanceof FloatLiteral || typeof value === 'number' || typeof value === 'bigint')
    return isInteger(value) ? 'an integer' : 'a float';
  if (value === null) return 'null';
  if (typeof value === 'object') return Array.isArray(value) ? 'a list' : 'an object';
  return `a ${typeof value}`;
}

/** Nothing is converted: as in kubectl, even an integer and a float cannot be compared. */
export function compare(left: Value, operator: Operator, right: Value, offset: number): boolean {
  const a = left instanceof FloatLiteral ? left.value : left;
  const b = right instanceof FloatLiteral ? right.value : right;
  const isUnordered = typeof a === 'boolean' && operator !== '==' && operator !== '!=';
  if (typeof a === 'object' || typeof b === 'object' || typeName(left) !== typeName(right) || isUnordered)
    throw new JsonPathError(`${operator} cannot compare ${typeName(left)} with ${typeName(right)}`, offset);
  // Unlike ===, the ordering operators see through the difference between number and bigint.
  const order = a < b ? -1 : Number(a > b);
  switch (operator) {
    case '==':
      return order === 0;
    case '!=':
      return order !== 0;
    case '<':
      return order < 0;
    case '<=':
      return order <= 0;
    case '>':
      return order > 0;
    case '>=':
      return order >= 0;
  }
}
