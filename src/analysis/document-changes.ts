/** How two policy sets differ, and which differences loosen enforcement. */
import { asString, at, stringsIn, type JsonObject } from '../kube/json.ts';
import type { CheckedDocuments, PolicySet } from '../policy/policy-set.ts';
import type { Place } from '../policy/problem.ts';
import type { SettingsSpec } from '../policy/schema/settings.ts';
import type { DocumentChange } from '../reporting/output/diff-result.ts';
import { dataChanges } from './data-changes.ts';
import { exceptionChanges, type DatedSet } from './exception-changes.ts';
import { withoutLabels } from './labels.ts';
import { bindingShifts, durationShifts, mutationShifts, nativePolicyShifts, policyShifts } from './rule-changes.ts';
import {
  ACTIONS,
  changedFields,
  choiceShifts,
  differs,
  looser,
  mayLoosen,
  other,
  permissionShifts,
  type Shift,
} from './shift.ts';

/** The Settings that cannot change a verdict. */
const ONLY_SHOWN = new Set(['messages', 'notifications', 'audit']);

export function documentChanges(from: DatedSet, to: DatedSet): DocumentChange[] {
  const [before, after] = [from.set.documents, to.set.documents];
  const always = (): boolean => true;
  const changes = [
    ...settingsChanges(from.set, to.set),
    ...exceptionChanges(from, to),
    ...namedChanges(before.Policy, after.Policy, policyShifts, ({ action }) => action !== 'allow'),
    ...namedChanges(before.Mutation, after.Mutation, mutationShifts, always),
    ...namedChanges(before.ValidatingAdmissionPolicy, after.ValidatingAdmissionPolicy, nativePolicyShifts, always),
    ...namedChanges(
      before.ValidatingAdmissionPolicyBinding,
      after.ValidatingAdmissionPolicyBinding,
      bindingShifts,
      always,
    ),
    ...parameterChanges(from.set.parameters, to.set.parameters),
    ...dataChanges(from.set, to.set),
  ];
  if (changes.length === 0 && from.set.revision !== to.set.revision) {
    const details = ['metadata or the order of fields differ'];
    changes.push({ kind: 'Other', name: 'content', change: 'changed', loosens: false, details });
  }
  const sets = [from.set, to.set];
  return changes.map((change) => ({
    ...change,
    details: change.details.map((text) => withoutLabels(text, sets)),
    place: placeOf(change, after),
  }));
}

function placeOf({ kind, name }: DocumentChange, { Settings, ...named }: CheckedDocuments): Place | undefined {
  if (kind === 'Settings')
    return Settings.find(({ value }) => name in value.spec)
      ?.site.at('spec', name)
      .place({ key: true });
  return Object.values(named)
    .flat()
    .find(({ value }) => value.kind === kind && value.metadata.name === name)
    ?.site.place();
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

/** A native policy's parameters are its thresholds. */
function parameterChanges(before: readonly JsonObject[], after: readonly JsonObject[]): DocumentChange[] {
  const byName = (list: typeof before): Map<string, JsonObject> =>
    new Map(
      list.map((one) => {
        const path = stringsIn([at(one, 'metadata', 'namespace') ?? null, at(one, 'metadata', 'name') ?? null]);
        return [`${asString(one.kind)} ${path.join('/')}`, one];
      }),
    );
  const [had, has] = [byName(before), byName(after)];
  return [...new Set([...had.keys(), ...has.keys()])].flatMap((name): DocumentChange[] => {
    const [old, current] = [had.get(name), has.get(name)];
    if (old && current) return changed('Parameters', name, changedFields(old, current).map(mayLoosen));
    return [{ kind: 'Parameters', name, change: old ? 'removed' : 'added', loosens: true, details: [] }];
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
    changed('Settings', key, known.get(key) ?? [ONLY_SHOWN.has(key) ? other(`${key} changed`) : mayLoosen(key)]),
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
  return [...shifts, ...durationShifts('maxDuration', before.maxDuration, after.maxDuration)];
}
