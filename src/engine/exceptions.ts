import { CelError } from '../cel/index.ts';
import type { PodImage } from '../kube/pod.ts';
import type { Evaluation } from './evaluation.ts';
import { Expressions, NO_BINDINGS } from './expressions.ts';
import type { Exception, Selection } from './model.ts';

export const hasExpired = ({ expiresAt }: Exception, now: number): boolean =>
  expiresAt !== undefined && now >= expiresAt;

/** What an exception's `match` selects of the object, or why nothing. Doubt never excepts. */
export function selectForException({ scope }: Exception, evaluation: Evaluation): Selection | string {
  try {
    const selection = scope?.select(evaluation, new Expressions(evaluation, NO_BINDINGS));
    if (typeof selection === 'object' && selection.uncertain) return "the namespace's labels are unknown";
    return selection ?? { images: evaluation.images, uncertain: false };
  } catch (error) {
    if (error instanceof CelError) return `match.when could not be evaluated: ${error.message}`;
    throw error;
  }
}

function imagesExcepted(exception: Exception, evaluation: Evaluation): ReadonlySet<string> | undefined {
  const known = (evaluation.excepted ??= new Map<Exception, ReadonlySet<string> | undefined>());
  if (!known.has(exception)) {
    const selection = selectForException(exception, evaluation);
    known.set(exception, typeof selection === 'string' ? undefined : new Set(selection.images.map(({ key }) => key)));
  }
  return known.get(exception);
}

/** Whether it speaks for all of the images, directly or through an owner: a Deployment's exception is its pods' too. */
export function reachesImages(exception: Exception, evaluation: Evaluation, images: readonly PodImage[]): boolean {
  const covers = (candidate: Evaluation): boolean => {
    const selected = imagesExcepted(exception, candidate);
    if (!selected) return false;
    return images.every(
      ({ key, pinnedFrom }) => selected.has(key) || (pinnedFrom && selected.has(pinnedFrom.canonical)),
    );
  };
  if (!exception.scope) return true;
  return covers(evaluation) || evaluation.owners().some(covers);
}

/** The exceptions, expired ones included, that lift a rule (or one Pod Security check) for the images. */
export function exceptionsToRule(
  evaluation: Evaluation,
  ruleId: string,
  images: readonly PodImage[],
  check?: string,
): Exception[] {
  return evaluation.rulebook.ruleExceptions.filter(
    (exception) =>
      (exception.rules?.(ruleId) ?? true) &&
      (!exception.checks || (check !== undefined && exception.checks.has(check))) &&
      reachesImages(exception, evaluation, images),
  );
}
