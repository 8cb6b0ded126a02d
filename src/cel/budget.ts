import { CelError, fail } from './errors.ts';

/** A unit is about one operator's work, and at most some 50 ns. */
export const COST_BUDGET = 2_000_000;

const ERROR_COST = 300;
const MAX_VALUE_DEPTH = 1000;

export interface Meter {
  budget: number;
}

class BudgetExhausted extends CelError {}

/** Call it before the work, so that what is too large is never built. */
export function charge(meter: Meter, cost: number): void {
  if ((meter.budget -= cost) < 0) throw new BudgetExhausted('the expression ran out of its cost budget');
}

/** For text that the engine copies or scans natively. */
export const chargeText = (meter: Meter, length: number): void => charge(meter, Math.floor(length / 8));

const paidFor = new WeakMap<Meter, Set<string>>();

/** For cached work. Each meter pays once whatever the cache holds, so a verdict never depends on earlier requests. */
export function chargeOnce(meter: Meter, work: string, cost: () => number): void {
  let paid = paidFor.get(meter);
  if (!paid) paidFor.set(meter, (paid = new Set()));
  if (paid.has(work)) return;
  charge(meter, cost());
  paid.add(work);
}

/** Hands back an error that logic may ignore, and rethrows any other. */
export function absorb(error: unknown, meter: Meter): CelError {
  if (!(error instanceof CelError) || error instanceof BudgetExhausted) throw error;
  charge(meter, ERROR_COST);
  return error;
}

/** Expressions can nest values far deeper than their own text is nested; walking those must not overflow the stack. */
export const deeper = (depth: number): number =>
  depth < MAX_VALUE_DEPTH ? depth + 1 : fail(`a value is nested more than ${MAX_VALUE_DEPTH} levels deep`);
