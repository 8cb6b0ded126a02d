/** The words in which two versions of a policy document are compared. */
import { stringifyJson } from '../kube/json-text.ts';
import { isObject } from '../kube/json.ts';
import { compareText } from '../kube/text.ts';
import { firstFew } from '../reporting/output/format.ts';

/** One difference. Where its direction cannot be told it counts as `loosens`, so that a reviewer looks. */
export interface Shift {
  readonly loosens: boolean;
  readonly text: string;
}

const SHOWN_ITEMS = 10;

export const looser = (text: string): Shift => ({ loosens: true, text });
export const other = (text: string): Shift => ({ loosens: false, text });
export const mayLoosen = (field: string): Shift => looser(`${field} changed, which may let more through`);
/** For a list or a limit that has the opposite effect. */
export const reversed = ({ loosens, text }: Shift): Shift => ({ loosens: !loosens, text });

/** From the loosest to the strictest. */
export const ACTIONS = ['allow', 'audit', 'deny'];

const sorted = (value: unknown): unknown =>
  Array.isArray(value)
    ? value.map(sorted)
    : isObject(value)
      ? Object.fromEntries(
          Object.entries(value)
            .sort(([a], [b]) => compareText(a, b))
            .map(([key, item]) => [key, sorted(item)]),
        )
      : value;

export const differs = (a: unknown, b: unknown): boolean => stringifyJson([sorted(a)]) !== stringifyJson([sorted(b)]);

/** The fields of either that differ. */
export function changedFields(before: object, after: object): string[] {
  const [a, b] = [new Map<string, unknown>(Object.entries(before)), new Map<string, unknown>(Object.entries(after))];
  return [...new Set([...a.keys(), ...b.keys()])].filter((key) => differs(a.get(key), b.get(key)));
}

/** For a list in which each item permits something. */
export function permissionShifts(
  field: string,
  before: readonly unknown[] = [],
  after: readonly unknown[] = [],
): Shift[] {
  const texts = (list: readonly unknown[]): Set<string> =>
    new Set(list.map((item) => (typeof item === 'string' ? item : stringifyJson(sorted(item)))));
  const [had, has] = [texts(before), texts(after)];
  const gained = [...has].filter((item) => !had.has(item));
  const lost = [...had].filter((item) => !has.has(item));
  return [
    ...(gained.length > 0 ? [looser(`${field} gains ${firstFew(gained, SHOWN_ITEMS)}`)] : []),
    ...(lost.length > 0 ? [other(`${field} loses ${firstFew(lost, SHOWN_ITEMS)}`)] : []),
  ];
}

/** For a field that limits a permission, and whose absence means no limit. Only the items of lists are quoted. */
export function limitShifts(field: string, before: unknown, after: unknown): Shift[] {
  if (!differs(before, after)) return [];
  if (before === undefined) return [other(`it is now limited by ${field}`)];
  if (after === undefined) return [looser(`it is no longer limited by ${field}`)];
  return Array.isArray(before) && Array.isArray(after)
    ? permissionShifts(field, before, after)
    : [looser(`${field} changed, which may widen it`)];
}

/** For a choice among values that are listed from the loosest to the strictest. */
export function choiceShifts<T>(field: string, order: readonly T[], before: T, after: T): Shift[] {
  const text = `${field} goes from ${String(before)} to ${String(after)}`;
  return before === after ? [] : [{ loosens: order.indexOf(after) < order.indexOf(before), text }];
}
