import type { AdmissionRequest } from '../kube/request.ts';
import { formatDeadline } from '../kube/time.ts';
import { Assessment } from './assess.ts';
import { findBreakGlass, findBypass, outcomeOf } from './bypass.ts';
import { EXEMPT, type Bypass, type Decision, type Explanation, type Outcome, type Violation } from './decision.ts';
import { Evaluation } from './evaluation.ts';
import { hasExpired, selectForException } from './exceptions.ts';
import type { Facts, Rulebook } from './model.ts';
import { History } from './running.ts';
import { isShrinking, onlyReleases } from './winding-down.ts';

const isDenial = (violation: Violation): boolean => violation.action === 'deny';

/** The whole decision. Pure: the same arguments give the same answer. `explain` receives why things did or did not apply. */
export function decide(
  rulebook: Rulebook,
  request: AdmissionRequest,
  facts: Facts,
  now: number,
  explain?: Explanation[],
): Decision {
  const evaluation = new Evaluation(rulebook, request, facts, now);
  if (rulebook.isExempt(evaluation.namespace)) return EXEMPT;

  const assessment = new Assessment(evaluation, explain);
  assessment.runAll(explain ? rulebook.policies : rulebook.candidates(request.kind, evaluation.namespace));
  if (explain) explainExceptions(evaluation, assessment, explain);

  const { violations: found, exceptions, notes, auditAnnotations } = assessment;
  const conclude = (outcome: Outcome, violations: readonly Violation[], bypass?: Bypass): Decision => ({
    outcome,
    images: evaluation.images,
    violations,
    exceptions,
    bypass,
    notes,
    auditAnnotations,
  });
  if (!found.some(isDenial)) return conclude(found.length > 0 ? 'warned' : 'allowed', found);

  const history = new History(evaluation);
  const windsDown = onlyReleases(evaluation) || isShrinking(evaluation);
  let allInherited = true;
  const violations = found.map((violation): Violation => {
    if (!isDenial(violation)) return violation;
    const { onRunning } = violation.from;
    const running = windsDown ? 'unchanged' : history.explains(violation);
    allInherited &&= running !== undefined;
    const spared = running && (onRunning === 'audit' || (windsDown && onRunning === 'deny'));
    return spared ? { ...violation, action: 'audit', running } : violation;
  });

  if (violations.some(isDenial)) {
    const bypass = findBypass(evaluation, allInherited, notes);
    return conclude(outcomeOf(bypass), violations, bypass);
  }
  // What a controller creates under break glass is recorded as such, not as routine replacement.
  const breakGlass = request.operation === 'CREATE' ? findBreakGlass(evaluation, allInherited) : undefined;
  return typeof breakGlass === 'object' ? conclude('break-glass', found, breakGlass) : conclude('warned', violations);
}

function explainExceptions(evaluation: Evaluation, { exceptions: uses }: Assessment, explain: Explanation[]): void {
  for (const exception of evaluation.rulebook.exceptions) {
    const rules = new Set(uses.filter((use) => use.exception === exception).map(({ rule }) => rule));
    const selection = selectForException(exception, evaluation);
    let reason = 'it matches, but covers nothing that a rule found';
    if (rules.size > 0) reason = `it was used for ${[...rules].join(', ')}`;
    else if (hasExpired(exception, evaluation.now))
      reason = `it expired after ${formatDeadline(exception.expiresAt ?? 0)}`;
    else if (typeof selection === 'string') reason = selection;
    explain.push({ kind: 'Exception', name: exception.name, applied: rules.size > 0, reason });
  }
}
