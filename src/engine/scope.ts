import type { CelProgram } from '../cel/index.ts';
import { compileNameGlobs } from '../kube/glob.ts';
import type { ImagePattern } from '../kube/image-pattern.ts';
import { asObject, at } from '../kube/json.ts';
import type { GroupKind } from '../kube/kinds.ts';
import type { PodImage } from '../kube/pod.ts';
import type { Operation } from '../kube/request.ts';
import type { CompiledSelector } from '../kube/selector.ts';
import type { Evaluation } from './evaluation.ts';
import type { Expressions } from './expressions.ts';
import type { Scope } from './model.ts';

/** One `match` or `exclude` block. Fields are ANDed and list items ORed. */
export interface Criteria {
  /** `*` stands for any group or kind. */
  readonly kinds?: readonly GroupKind[] | undefined;
  readonly operations?: readonly Operation[] | undefined;
  readonly namespaces?: readonly string[] | undefined;
  readonly names?: readonly string[] | undefined;
  readonly users?: readonly string[] | undefined;
  readonly groups?: readonly string[] | undefined;
  readonly ownerKinds?: readonly string[] | undefined;
  /** False when `clusters` does not name this cluster. */
  readonly inCluster?: boolean | undefined;
  readonly namespaceSelector?: CompiledSelector | undefined;
  readonly objectSelector?: CompiledSelector | undefined;
  readonly images?: readonly ImagePattern[] | undefined;
  readonly when?: CelProgram | undefined;
  /** `when` reads the user, the operation or the old object. */
  readonly whenIsAboutRequest?: boolean | undefined;
}

interface Condition {
  readonly field: string;
  /** Undefined when it cannot be known. */
  readonly holds: (evaluation: Evaluation, expressions: Expressions) => boolean | undefined;
}

const NAME_LABEL = 'kubernetes.io/metadata.name';
/** These carry the main object's kind but cannot change its spec. */
const INERT_SUBRESOURCES = new Set(['status', 'finalize', 'approval']);
const ABOUT_THE_ASKER = new Set(['users', 'groups', 'operations']);

export const matchesImage = (patterns: readonly ImagePattern[], { ref, pinnedFrom }: PodImage): boolean =>
  ref !== undefined && patterns.some((pattern) => pattern.matches(ref) || (pinnedFrom && pattern.matches(pinnedFrom)));

/** Cluster-scoped objects pass, as they do in Kubernetes. Undefined when the namespace's labels are unknown. */
export function namespaceMatches(selector: CompiledSelector, evaluation: Evaluation): boolean | undefined {
  const { namespace, request, metadata, facts } = evaluation;
  if (!namespace) return true;
  const implied = { [NAME_LABEL]: namespace };
  if (request.kind === 'Namespace') return selector.matches(implied, asObject(metadata?.labels));
  if (selector.keys.every((key) => key === NAME_LABEL)) return selector.matches(implied);
  const object = facts.namespace();
  return object && selector.matches(implied, asObject(at(object, 'metadata', 'labels')));
}

function conditionsOf(criteria: Criteria, isExclusion: boolean): Condition[] {
  const conditions: Condition[] = [];
  const add = <T>(field: string, value: T | undefined, holds: (value: T) => Condition['holds']): void => {
    if (value !== undefined) conditions.push({ field, holds: holds(value) });
  };
  const globs = (
    field: string,
    patterns: readonly string[] | undefined,
    read: (e: Evaluation) => string | undefined,
  ): void =>
    add(field, patterns && compileNameGlobs(patterns), (matches) => (e) => {
      const text = read(e);
      return !!text && matches(text);
    });

  add('clusters', criteria.inCluster, (inCluster) => () => inCluster);
  add('kinds', criteria.kinds, (kinds) => ({ request }) => {
    // Old manifests still say extensions/v1beta1 for what is now apps.
    const groupMatches = (group: string): boolean =>
      group === '*' || group === request.group || (request.group === 'extensions' && group !== '');
    return (
      !INERT_SUBRESOURCES.has(request.subResource) &&
      kinds.some(({ group, kind }) => (kind === request.kind || kind === '*') && groupMatches(group))
    );
  });
  add('operations', criteria.operations, (operations) => (e) => operations.includes(e.request.operation));
  globs('namespaces', criteria.namespaces, (e) => e.namespace);
  globs('names', criteria.names, (e) => e.request.name);
  globs('users', criteria.users, (e) => e.request.user);
  add(
    'groups',
    criteria.groups && compileNameGlobs(criteria.groups),
    (matches) => (e) => e.request.groups.some(matches),
  );
  globs('ownerKinds', criteria.ownerKinds, (e) => e.ownerKind);
  add(
    'objectSelector',
    criteria.objectSelector,
    (selector) => (e) => selector.matches(asObject(e.metadata?.labels), asObject(e.pod?.metadata?.labels)),
  );
  add(
    'namespaceSelector',
    criteria.namespaceSelector,
    (selector) => (e) => (isExclusion && !e.namespace ? false : namespaceMatches(selector, e)),
  );
  add('when', criteria.when, (when) => (_, expressions) => expressions.test(when));
  return conditions;
}

/** The first field that rules the object out; else whether all of them are known to hold. */
function check(conditions: readonly Condition[], evaluation: Evaluation, expressions: Expressions): string | boolean {
  let certain = true;
  for (const { field, holds } of conditions) {
    const result = holds(evaluation, expressions);
    if (result === false) return field;
    if (result === undefined) certain = false;
  }
  return certain;
}

export function buildScope(match: Criteria, exclude?: Criteria): Scope {
  const required = conditionsOf(match, false);
  const excluding = exclude && conditionsOf(exclude, true);
  const requiredOfOwner = required.filter(({ field }) => !ABOUT_THE_ASKER.has(field));
  const excludesByKind = exclude?.when?.reads.has('object.kind') || exclude?.when?.reads.has('request.kind');
  const kindExclusions =
    excluding?.filter(({ field }) => field === 'kinds' || (field === 'when' && excludesByKind)) ?? [];
  const namespaces = match.namespaces && compileNameGlobs(match.namespaces);
  const operations = match.operations ?? [];
  const skipsCreation = !operations.includes('CREATE');
  const namesAsker = (c?: Criteria): boolean => Boolean(c?.users ?? c?.groups ?? c?.whenIsAboutRequest);

  return {
    interests: match.inCluster === false ? [] : (match.kinds ?? []).map((kind) => ({ ...kind, operations })),
    byImage: Boolean(match.images ?? exclude?.images),
    aboutRequest: skipsCreation || namesAsker(match) || namesAsker(exclude),
    mayApply: (kind, namespace) =>
      match.inCluster !== false &&
      (match.kinds?.some((wanted) => wanted.kind === kind || wanted.kind === '*') ?? true) &&
      (namespaces?.(namespace) ?? true),

    select(evaluation, expressions) {
      const { images: wanted } = match;
      let images = wanted ? evaluation.images.filter((image) => matchesImage(wanted, image)) : evaluation.images;
      if (wanted && images.length === 0) return 'match.images does not match';
      const matched = check(required, evaluation, expressions);
      if (typeof matched === 'string') return `match.${matched} does not match`;
      const excluded = excluding ? check(excluding, evaluation, expressions) : '';
      if (excluded === true) {
        const unwanted = exclude?.images;
        if (!unwanted) return 'exclude matches';
        const rest = images.filter((image) => !matchesImage(unwanted, image));
        if (rest.length === 0 && images.length > 0) return 'exclude.images matches every image';
        images = rest;
      }
      return { images, uncertain: !matched || excluded === false };
    },

    reaches: (owner, expressions) =>
      !skipsCreation &&
      typeof check(requiredOfOwner, owner, expressions) !== 'string' &&
      !kindExclusions.some(({ holds }) => holds(owner, expressions)),
  };
}
