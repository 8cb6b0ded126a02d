import { hasExpired } from '../engine/exceptions.ts';
import type { Exception } from '../engine/model.ts';
import { formatDeadline } from '../kube/time.ts';
import type { PolicySet } from '../policy/policy-set.ts';
import type { ExceptionDocument } from '../policy/schema/exception.ts';
import type { DocumentChange } from '../reporting/output/diff-result.ts';
import { firstFew } from '../reporting/output/format.ts';
import { changedFields, limitShifts, looser, other, permissionShifts, type Shift } from './shift.ts';

type Spec = ExceptionDocument['spec'];

/** A policy set at a time. */
export interface DatedSet {
  readonly set: PolicySet;
  readonly now: number;
}

interface Version {
  readonly exception: Exception;
  /** Undefined for one that was imported from OpenVEX or .trivyignore. */
  readonly spec: Spec | undefined;
}

const SHOWN_ITEMS = 10;

function versionsIn({ exceptions, documents }: PolicySet): Map<string, Version> {
  const specs = new Map(documents.Exception.map(({ value }) => [value.metadata.name, value.spec]));
  return new Map(exceptions.map((exception) => [exception.name, { exception, spec: specs.get(exception.name) }]));
}

const expiryOf = ({ expiresAt }: Exception): string => (expiresAt === undefined ? 'never' : formatDeadline(expiresAt));

export function exceptionChanges(from: DatedSet, to: DatedSet): DocumentChange[] {
  const [before, after] = [versionsIn(from.set), versionsIn(to.set)];
  return [...new Set([...after.keys(), ...before.keys()])].flatMap((name): DocumentChange[] => {
    const [old, current] = [before.get(name), after.get(name)];
    const kind = 'Exception';
    if (!current) return [{ kind, name, change: 'removed', loosens: false, details: [] }];
    const isOver = hasExpired(current.exception, to.now);
    if (!old) return [{ kind, name, change: 'added', loosens: !isOver, details: describe(current) }];

    const shifts = [...expiryShifts(old.exception, current.exception), ...reachShifts(old, current)];
    const details = shifts.map(({ text }) => text);
    if (isOver && !hasExpired(old.exception, from.now)) {
      const ended = `it expired after ${expiryOf(current.exception)}`;
      return [{ kind, name, change: 'expired', loosens: false, details: [ended, ...details] }];
    }
    if (old.exception.reason !== current.exception.reason) details.push(`reason: ${current.exception.reason}`);
    const loosens = shifts.some((shift) => shift.loosens);
    const change = loosens ? 'widened' : shifts.length > 0 ? 'narrowed' : 'changed';
    return details.length > 0 ? [{ kind, name, change, loosens, details }] : [];
  });
}

function describe({ exception, spec }: Version): string[] {
  const fields = (part: object | undefined): string[] =>
    Object.entries(part ?? {}).map(([field, value]: [string, unknown]) => {
      if (!Array.isArray(value)) return `${field} ${JSON.stringify(value)}`;
      const items = value.map((item: unknown) => (typeof item === 'string' ? item : JSON.stringify(item)));
      return `${field} ${firstFew(items, SHOWN_ITEMS)}`;
    });
  const { reason: _reason, expires: _expires, match, exclude: _exclude, ...accepted } = spec ?? {};
  const reach = [`accepts ${fields(accepted).join('; ')}`, `for ${fields(match).join('; ') || 'everything'}`];
  return [...(spec ? reach : []), `expires: ${expiryOf(exception)}`, `reason: ${exception.reason}`];
}

function expiryShifts(before: Exception, after: Exception): Shift[] {
  const [was, is] = [before.expiresAt ?? Infinity, after.expiresAt ?? Infinity];
  return was === is ? [] : [{ loosens: is > was, text: `expires goes from ${expiryOf(before)} to ${expiryOf(after)}` }];
}

function reachShifts({ spec: before, exception: old }: Version, { spec: after, exception }: Version): Shift[] {
  if (!before || !after) return [];
  const [matched, matches] = [new Map(Object.entries(before.match ?? {})), new Map(Object.entries(after.match ?? {}))];
  return [
    ...changedFields(before.match ?? {}, after.match ?? {}).flatMap((field) =>
      limitShifts(`match.${field}`, matched.get(field), matches.get(field)),
    ),
    ...limitShifts('exclude', before.exclude, after.exclude),
    ...limitShifts('rules', before.rules, after.rules),
    ...(old.liftsRules === exception.liftsRules ? acceptanceShifts(before, after) : [changeOfNature(after, exception)]),
  ];
}

function changeOfNature({ checks }: Spec, { liftsRules }: Exception): Shift {
  return liftsRules
    ? looser(`it now lifts whole ${checks ? 'checks' : 'rules'}, not named findings`)
    : other('it now accepts named findings, not whole rules');
}

function acceptanceShifts(before: Spec, after: Spec): Shift[] {
  // Beside each other these two limit one another; without either, no vulnerability is accepted.
  const bothAccept = [before, after].every(({ vulnerabilities, packages }) => vulnerabilities ?? packages);
  const compare = bothAccept ? limitShifts : permissionShifts;
  return [
    ...compare('vulnerabilities', before.vulnerabilities, after.vulnerabilities),
    ...compare('packages', before.packages, after.packages),
    ...permissionShifts('secrets', before.secrets, after.secrets),
    ...permissionShifts('malware', before.malware, after.malware),
    ...limitShifts('checks', before.checks, after.checks),
  ];
}
