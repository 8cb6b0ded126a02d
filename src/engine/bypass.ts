/** Step 6 of the decision: what turns a denial into an admission. */
import { asObject, asString, at } from '../kube/json.ts';
import { formatDuration, formatInstant, HOUR, parseInstant } from '../kube/time.ts';
import type { Bypass } from './decision.ts';
import type { Evaluation } from './evaluation.ts';
import type { BreakGlassSettings } from './model.ts';

const REASON_ANNOTATION = 'pratique.dev/break-glass-reason';
const UNTIL_ANNOTATION = 'pratique.dev/break-glass-until';

const nameOf = ({ request }: Evaluation): string => `${request.kind} ${request.name}`;

/** Labels and annotations count on the workload itself and on its pod template. */
function marked({ metadata, pod }: Evaluation, section: 'labels' | 'annotations', key: string): string[] {
  return [metadata, pod?.metadata].flatMap((place) => asString(at(place, section, key)) ?? []);
}

/**
 * A valid use of break glass; or why an attempt is not honoured; or nothing.
 * `allInherited` says that every denial came with the owner's template or the old object.
 */
export function findBreakGlass(evaluation: Evaluation, allInherited: boolean): Bypass | string | undefined {
  const settings = evaluation.rulebook.breakGlass;
  if (!settings) return undefined;
  const { request, facts, byController } = evaluation;
  const attempts = [evaluation, ...evaluation.owners()]
    .filter((carrier) => marked(carrier, 'labels', settings.key).includes(settings.value))
    .map((carrier) => readAttempt(carrier, settings));
  if (attempts.length === 0) return undefined;

  // A controller acts for whoever wrote the template, and that person was checked for what the template holds.
  const onBehalf = byController && (allInherited || facts.owners() === undefined);
  if (settings.permits && !request.stored && !onBehalf && !settings.permits(request.user, request.groups)) {
    return byController
      ? "it covers only what was judged in the owner's template"
      : `${request.user || 'this user'} may not use it`;
  }
  return attempts.find((attempt) => typeof attempt !== 'string') ?? attempts[0];
}

function readAttempt(carrier: Evaluation, { requireReason, maxDuration }: BreakGlassSettings): Bypass | string {
  const annotation = (key: string): string | undefined =>
    marked(carrier, 'annotations', key).find((text) => text.trim());
  const reason = annotation(REASON_ANNOTATION);
  const until = annotation(UNTIL_ANNOTATION);
  const faults: string[] = [];
  if (requireReason && !reason) faults.push(`the annotation ${REASON_ANNOTATION} must give a reason`);
  const end = until === undefined ? undefined : parseInstant(until);
  const latest = maxDuration === undefined ? Infinity : carrier.now + maxDuration;
  const limit = maxDuration === undefined ? '' : ` at most ${formatDuration(maxDuration)} from now`;
  if (end !== undefined && end <= carrier.now) faults.push(`it ended at ${formatInstant(end)}`);
  else if (end === undefined ? until !== undefined || limit : end > latest) {
    const example = formatInstant(Math.min(latest, carrier.now + HOUR));
    faults.push(`the annotation ${UNTIL_ANNOTATION} must give a time${limit}, such as ${example}`);
  }
  return faults.length > 0 ? faults.join(', and ') : { by: 'break-glass', on: nameOf(carrier), reason, until };
}

function findOverride(evaluation: Evaluation, notes: string[]): Bypass | undefined {
  const settings = evaluation.rulebook.overrides;
  if (!settings) return undefined;
  const found: { on: string; value: string | undefined }[] = [];
  if (settings.onWorkloads && evaluation.pod) {
    for (const carrier of [evaluation, ...evaluation.owners()]) {
      found.push({ on: nameOf(carrier), value: marked(carrier, 'annotations', settings.annotation)[0] });
    }
  }
  if (settings.onNamespaces && evaluation.request.namespace && evaluation.request.kind !== 'Namespace') {
    const metadata = asObject(evaluation.facts.namespace()?.metadata);
    found.push({
      on: `Namespace ${evaluation.namespace}`,
      value: asString(at(metadata, 'annotations', settings.annotation)),
    });
  }
  for (const { on, value } of found) {
    if (value === 'ignore' || value === 'audit') return { by: 'override', on, value };
    if (value !== undefined) notes.push(`The override on ${on} was not honoured: its value must be ignore or audit.`);
  }
  return undefined;
}

/** The bypass that applies to a denial, if any. Explains failed attempts in `notes`. */
export function findBypass(evaluation: Evaluation, allInherited: boolean, notes: string[]): Bypass | undefined {
  const breakGlass = findBreakGlass(evaluation, allInherited);
  if (typeof breakGlass === 'object') {
    const advice = adviceForPods(evaluation);
    if (advice) notes.push(advice);
    return breakGlass;
  }
  if (breakGlass) notes.push(`Break glass was not honoured: ${breakGlass}.`);
  return findOverride(evaluation, notes) ?? (evaluation.rulebook.mode === 'log' ? { by: 'log-mode' } : undefined);
}

/** Without a cluster we cannot find a pod's owner, so the pod must carry everything itself. */
function adviceForPods({ pod, facts, metadata, rulebook }: Evaluation): string | undefined {
  if (!pod || pod.path.length === 0 || !rulebook.breakGlass || facts.owners() !== undefined) return undefined;
  const marks = [
    ['labels', rulebook.breakGlass.key],
    ['annotations', REASON_ANNOTATION],
    ['annotations', UNTIL_ANNOTATION],
  ];
  const missing = marks.some((path) => at(metadata, ...path) !== undefined && at(pod.metadata, ...path) === undefined);
  return missing
    ? `Without cluster access, break glass reaches the pods only if its label and annotations are also in ${pod.path.join('.')}.metadata.`
    : undefined;
}

export const outcomeOf = (bypass: Bypass | undefined): 'denied' | 'logged' | 'break-glass' =>
  bypass === undefined ? 'denied' : bypass.by === 'break-glass' ? 'break-glass' : 'logged';
