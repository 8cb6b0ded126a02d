/** How two versions of a policy, a mutation, a native policy or a binding differ. */
import { SEVERITIES } from '../engine/evidence.ts';
import { parseDuration } from '../kube/time.ts';
import type { MatchSpec } from '../policy/schema/common.ts';
import type { MutationDocument } from '../policy/schema/mutation.ts';
import type { NativeBindingDocument, NativePolicyDocument } from '../policy/schema/native.ts';
import type { PolicyDocument, RuleSpec } from '../policy/schema/policy.ts';
import {
  ACTIONS,
  changedFields,
  choiceShifts,
  limitShifts,
  looser,
  mayLoosen,
  other,
  permissionShifts,
  reversed,
  type Shift,
} from './shift.ts';

const FALLBACKS = ['onUnscanned', 'onStale', 'onUnavailable', 'onError'] as const;
const ONLY_SHOWN = new Set(['message', 'messageExpression', 'hint', 'labels', 'field', 'reason', 'auditAnnotations']);
/** Without these a document matches less than everything, so adding or dropping one can go either way. */
const HAS_DEFAULT = new Set(['kinds', 'operations']);

const unranked = (field: string, of = ''): Shift =>
  ONLY_SHOWN.has(field) ? other(`${field}${of} changed`) : mayLoosen(`${field}${of}`);

const valueOf = (spec: object | undefined, field: string): unknown => new Map(Object.entries(spec ?? {})).get(field);

/** `widerLoosens` holds for what a permission matches, and for what a restriction excludes. */
function criteriaShifts(
  part: string,
  before: MatchSpec | undefined,
  after: MatchSpec | undefined,
  widerLoosens: boolean,
): Shift[] {
  return changedFields(before ?? {}, after ?? {}).flatMap((field) => {
    const [name, was, is] = [`${part}.${field}`, valueOf(before, field), valueOf(after, field)];
    const isRanked = was === undefined || is === undefined ? !HAS_DEFAULT.has(field) : Array.isArray(was);
    if (!isRanked) return mayLoosen(name);
    const widening =
      was === undefined
        ? [other(`${name} is added`)]
        : is === undefined
          ? [looser(`${name} is removed`)]
          : limitShifts(name, was, is);
    return widerLoosens ? widening : widening.map(reversed);
  });
}

type Scoped = Pick<PolicyDocument['spec'], 'match' | 'exclude'>;

function scopeShifts(field: keyof Scoped, before: Scoped, after: Scoped, permits: boolean): Shift[] {
  if (field === 'match') return criteriaShifts(field, before.match, after.match, permits);
  if (before.exclude && after.exclude) return criteriaShifts(field, before.exclude, after.exclude, !permits);
  return [{ loosens: Boolean(after.exclude) !== permits, text: `exclude is ${after.exclude ? 'added' : 'removed'}` }];
}

function ruleShifts<Rule extends { readonly name: string }>(
  before: readonly Rule[],
  after: readonly Rule[],
  compare: (field: string, before: Rule, after: Rule) => Shift | Shift[],
): Shift[] {
  const [had, has] = [before, after].map((rules) => new Map(rules.map((rule) => [rule.name, rule])));
  return [...new Set([...before, ...after].map(({ name }) => name))].flatMap((name) => {
    const [old, rule] = [had?.get(name), has?.get(name)];
    if (!old) return other(`rule ${name} is added`);
    if (!rule) return looser(`rule ${name} is removed`);
    return changedFields(old, rule).flatMap((field) => compare(field, old, rule));
  });
}

/** One of `vulnerabilities`, `images` and the like. */
function checkShifts(type: string, before: RuleSpec, after: RuleSpec): Shift[] {
  const [was, is] = [valueOf(before, type), valueOf(after, type)];
  const of = ` of rule ${after.name}`;
  if (!was || !is || typeof was !== 'object' || typeof is !== 'object') return [unranked(type, of)];
  return changedFields(was, is).flatMap((field) => {
    const [name, old, current] = [`${type}.${field}${of}`, valueOf(was, field), valueOf(is, field)];
    if (field === 'severity')
      return choiceShifts<unknown>(name, [...SEVERITIES.toReversed(), 'any'], old ?? 'any', current ?? 'any');
    if (field === 'level') return choiceShifts(name, ['baseline', 'restricted'], old, current);
    if (typeof old === 'number' && typeof current === 'number')
      return { loosens: current > old, text: `${name} goes from ${old} to ${current}` };
    if (!Array.isArray(old) || !Array.isArray(current)) return mayLoosen(name);
    const growth = permissionShifts(name, old, current);
    return field === 'allow' ? growth : growth.map(reversed);
  });
}

export function policyShifts(before: PolicyDocument['spec'], after: PolicyDocument['spec']): Shift[] {
  const [was = 'deny', is = 'deny'] = [before.action, after.action];
  return changedFields(before, after).flatMap((field) => {
    const fallback = FALLBACKS.find((name) => name === field);
    if (fallback) return choiceShifts(field, ACTIONS, before[fallback] ?? was, after[fallback] ?? is);
    switch (field) {
      case 'action':
        return choiceShifts(field, ACTIONS, was, is);
      case 'match':
      case 'exclude':
        return scopeShifts(field, before, after, is === 'allow');
      case 'onRunning':
        return choiceShifts(field, ACTIONS, before.onRunning ?? 'audit', after.onRunning ?? 'audit');
      case 'maxScanAge':
        return durationShifts(field, before.maxScanAge, after.maxScanAge);
      case 'rules':
        return [
          ...(!before.rules?.length && is !== 'allow' ? [looser('a match alone no longer violates it')] : []),
          ...ruleShifts(before.rules ?? [], after.rules ?? [], (part, old, rule) =>
            part === 'action'
              ? choiceShifts(`the action of rule ${rule.name}`, ACTIONS, old.action ?? was, rule.action ?? is)
              : checkShifts(part, old, rule),
          ),
        ];
      default:
        return unranked(field);
    }
  });
}

export function durationShifts(field: string, was = 'unlimited', is = 'unlimited'): Shift[] {
  const [wasMs = Infinity, isMs = Infinity] = [was, is].map(parseDuration);
  return wasMs === isMs ? [] : [{ loosens: isMs > wasMs, text: `${field} goes from ${was} to ${is}` }];
}

export const mutationShifts = (before: MutationDocument['spec'], after: MutationDocument['spec']): Shift[] =>
  changedFields(before, after).flatMap((field) => {
    if (field === 'match' || field === 'exclude') return scopeShifts(field, before, after, false);
    if (field === 'onError') return choiceShifts(field, ACTIONS, before.onError ?? 'deny', after.onError ?? 'deny');
    if (field !== 'rules') return unranked(field);
    const shifts = ruleShifts(before.rules, after.rules, (part, _, { name }) => unranked(part, ` of rule ${name}`));
    return shifts.length > 0 ? shifts : mayLoosen('the order of the rules');
  });

export const nativePolicyShifts = (
  before: NativePolicyDocument['spec'],
  after: NativePolicyDocument['spec'],
): Shift[] =>
  changedFields(before, after).flatMap((field) => {
    if (field === 'failurePolicy')
      return choiceShifts(field, ['Ignore', 'Fail'], before.failurePolicy ?? 'Fail', after.failurePolicy ?? 'Fail');
    if (field !== 'validations') return unranked(field);
    const isKept = ({ expression }: { expression: string }): boolean =>
      after.validations?.some((one) => one.expression === expression) === true;
    return (before.validations ?? []).every(isKept)
      ? other('validations are added or reworded')
      : looser('a validation is removed or rewritten');
  });

export const bindingShifts = (before: NativeBindingDocument['spec'], after: NativeBindingDocument['spec']): Shift[] =>
  changedFields(before, after).flatMap((field) =>
    field === 'validationActions'
      ? permissionShifts(field, before.validationActions, after.validationActions).map((shift) => ({
          ...shift,
          loosens: before.validationActions.includes('Deny') && !after.validationActions.includes('Deny'),
        }))
      : unranked(field),
  );
