import { celToJson, compileCel, COST_BUDGET } from '../../src/cel/index.ts';

export const activationOf = (variables = {}, budget = COST_BUDGET) => ({ read: (name) => variables[name], budget });

export const compile = (source, ...names) => compileCel(source, { names });

export const evaluate = (source, variables = {}) =>
  compile(source, ...Object.keys(variables)).evaluate(activationOf(variables));

export const json = (source, variables = {}) => celToJson(evaluate(source, variables));

export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  return undefined;
}
