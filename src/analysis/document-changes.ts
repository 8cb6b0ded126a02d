/** How two policy sets differ, and which differences loosen enforcement. */
import { parseDuration } from '../kube/time.ts';
import type { CheckedDocuments, PolicySet } from '../policy/policy-set.ts';
import type { PolicyDocument } from '../policy/schema/policy.ts';
import type { SettingsSpec } from '../policy/schema/settings.ts';
import type { DocumentChange } from '../reporting/output/diff-result.ts';
import { exceptionChanges, type DatedSet } from './exception-changes.ts';
import { withoutLabels } from './labels.ts';
import { changedFields, choiceShifts, differs, looser, other, permissionShifts, type Shift } from './shift.ts';

const ACTIONS = ['allow', 'audit', 'deny'];
const FALLBACKS = ['onUnscanned', 'onStale', 'onUnavailable', 'onError'] as const;

export function documentChanges(from: DatedSet, to: DatedSet): DocumentChange[] {
  const [before, after] = [from.set.documents, to.set.documents];
  const fieldsOnly = (a: object, b: object): Shift[] => changedFields(a, b).map((field) => other(`${field} changed`));
  const changes = [
    ...settingsChanges(from.set, to.set),
    ...exceptionChanges(from, to),
    ...namedChanges(before.Policy, after.Policy, policyShifts, ({ action }) => action !== 'allow'),
    ...namedChanges(before.Mutation, after.Mutation, fieldsOnly, () => true),
    ...namedChanges(before.ValidatingAdmissionPolicy, after.ValidatingAdmissionPolicy, fieldsOnly, () => true),
    ...namedChanges(
      before.ValidatingAdmissionPolicyBinding,
      after.ValidatingAdmissionPolicyBinding,
      (a, b) => {
        const stopsDenying = a.validationActions.includes('Deny') && !b.validationActions.includes('Deny');
        return [...(stopsDenying ? [looser('it no longer denies')] : []), ...fieldsOnly(a, b)];
      },
      () => true,
    ),
  ];
  if (changes.length === 0 && from.set.revision !== to.set.revision) {
    const details = ['parameter objects, imported exceptions, metadata or the order of fields differ'];
    changes.push({ kind: 'Other', name: 'content', change: 'changed', loosens: false, details });
  }
  const sets = [from.set, to.set];
  return changes.map((change) => ({ ...change, details: change.details.map((text) => withoutLabels(text, sets)) }));
}

const changed = (kind: string, name: string, shifts: readonly Shift[]): DocumentChange[] =>
  shifts.length > 0
    ? [
        {
          kind,
          name,
          change: 'changed',
          loosens: shifts.some(({ loosens }) => loosens),
          details: shifts.map(({ text }) => text),
        },
      ]
    : [];

type Named = CheckedDocuments[Exclude<keyof CheckedDocuments, 'Settings' | 'Exception'>][number]['value'];

function namedChanges<Document extends Named>(
  before: readonly { readonly value: Document }[],
  after: readonly { readonly value: Document }[],
  compare: (before: Document['spec'], after: Document['spec']) => Shift[],
  restricts: (spec: Document['spec']) => boolean,
): DocumentChange[] {
  const byName = (list: typeof before): Map<string, Document> =>
    new Map(list.map(({ value }) => [value.metadata.name, value]));
  const [had, has] = [byName(before), byName(after)];
  return [...new Map([...had, ...has])].flatMap(([name, { kind, spec }]): DocumentChange[] => {
    const old = had.get(name);
    if (!old) return [{ kind, name, change: 'added', loosens: !restricts(spec), details: [] }];
    if (!has.has(name)) return [{ kind, name, change: 'removed', loosens: restricts(spec), details: [] }];
    return changed(kind, name, compare(old.spec, spec));
  });
}

/** Thresholds, selectors and expressions are only named: what they do shows in the workloads. */
function policyShifts(before: PolicyDocument['spec'], after: PolicyDocument['spec']): Shift[] {
  const [was = 'deny', is = 'deny'] = [before.action, after.action];
  const had = new Map(before.rules?.map((rule) => [rule.name, rule]));
  const has = new Map(after.rules?.map((rule) => [rule.name, rule]));
  const rules = [...new Map([...had, ...has])].flatMap(([name, rule]): Shift[] => {
    const old = had.get(name);
    if (!old) return [other(`rule ${name} is added`)];
    if (!has.has(name)) return [looser(`rule ${name} is removed`)];
    return changedFields(old, rule).flatMap((field) =>
      field === 'action'
        ? choiceShifts(`the action of rule ${name}`, ACTIONS, old.action ?? was, rule.action ?? is)
        : other(`${field} of rule ${name} changed`),
    );
  });
  return changedFields(before, after).flatMap((field) => {
    const fallback = FALLBACKS.find((name) => name === field);
    if (fallback) return choiceShifts(field, ACTIONS, before[fallback] ?? was, after[fallback] ?? is);
    if (field === 'action') return choiceShifts(field, ACTIONS, was, is);
    if (field === 'exclude' && after.exclude && is !== 'allow') return looser('exclude changed, which may spare more');
    return field === 'rules' ? rules : other(`${field} changed`);
  });
}

/** Values are quoted only where they cannot be secret. */
function settingsChanges(from: PolicySet, to: PolicySet): DocumentChange[] {
  const [before, after] = [from.settings, to.settings];
  const known = new Map<string, Shift[]>(
    Object.entries({
      mode: choiceShifts('mode', ['log', 'block'], before.mode ?? from.mode, after.mode ?? to.mode),
      defaultAction: choiceShifts(
        'defaultAction',
        ACTIONS,
        before.defaultAction ?? 'allow',
        after.defaultAction ?? 'allow',
      ),
      onOutage: choiceShifts('onOutage', ACTIONS, from.onOutage, to.onOutage),
      exemptNamespaces: permissionShifts('exemptNamespaces', before.exemptNamespaces, after.exemptNamespaces),
      breakGlass: breakGlassShifts(before.breakGlass, after.breakGlass),
      overrides: [
        ...permissionShifts('overrides.on', before.overrides?.on, after.overrides?.on),
        ...(before.overrides && after.overrides && before.overrides.annotation !== after.overrides.annotation
          ? [other('the annotation changed')]
          : []),
      ],
    }),
  );
  return changedFields(before, after).flatMap((key) =>
    changed('Settings', key, known.get(key) ?? [other(`${key} changed`)]),
  );
}

function breakGlassShifts(before: SettingsSpec['breakGlass'], after: SettingsSpec['breakGlass']): Shift[] {
  if (!before || !after) return after ? [looser('break glass is switched on')] : [other('break glass is switched off')];
  const shifts = differs(before.label, after.label) ? [other('the label changed')] : [];
  const [wasOpen, isOpen] = [before, after].map(({ users, groups }) => !users && !groups);
  if (wasOpen !== isOpen) shifts.push(isOpen ? looser('anyone may now use it') : other('only some may now use it'));
  else
    shifts.push(
      ...permissionShifts('users', before.users, after.users),
      ...permissionShifts('groups', before.groups, after.groups),
    );
  shifts.push(
    ...choiceShifts('requireReason', [false, true], before.requireReason ?? false, after.requireReason ?? false),
  );
  const [was = 'unlimited', is = 'unlimited'] = [before.maxDuration, after.maxDuration];
  const [wasMs = Infinity, isMs = Infinity] = [was, is].map(parseDuration);
  if (wasMs !== isMs) shifts.push({ loosens: isMs > wasMs, text: `maxDuration goes from ${was} to ${is}` });
  return shifts;
}
