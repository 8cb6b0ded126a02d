/** Step 4 of the decision: telling what already runs from what is new. */
import { CelError } from '../cel/index.ts';
import { at, type JsonObject } from '../kube/json.ts';
import { specWithContainers, withPodSpec, type Container, type Pod, type PodImage } from '../kube/pod.ts';
import { Assessment, type PolicyViolation } from './assess.ts';
import type { Running } from './decision.ts';
import type { Evaluation } from './evaluation.ts';
import { Expressions } from './expressions.ts';
import type { Policy } from './model.ts';
import { mutate } from './mutate.ts';

const keysOf = ({ rule, image, breach: { keys = [''] } }: PolicyViolation): string[] =>
  keys.map((key) => `${rule.id}\n${image?.key}\n${key}`);

/** Another state of the object, and which violations it has. */
class Baseline {
  readonly evaluation: Evaluation;
  readonly #found = new Map<Policy, { keys: ReadonlySet<string>; rules: ReadonlySet<string> }>();

  constructor(evaluation: Evaluation) {
    this.evaluation = evaluation;
  }

  has(violation: PolicyViolation): boolean {
    return keysOf(violation).every((key) => this.#deniedBy(violation.from).keys.has(key));
  }

  /** In any way, an error included. */
  breaksRuleOf({ from, rule }: PolicyViolation): boolean {
    return this.#deniedBy(from).rules.has(rule.id);
  }

  #deniedBy(policy: Policy): { keys: ReadonlySet<string>; rules: ReadonlySet<string> } {
    const known = this.#found.get(policy);
    if (known) return known;
    const { policies, defaultPolicy } = this.evaluation.rulebook;
    const assessment = new Assessment(this.evaluation);
    if (policy === defaultPolicy) assessment.runAll(policies.filter(({ action }) => action === 'allow'));
    else assessment.run(policy);
    const denials = assessment.violations.filter(({ action }) => action === 'deny');
    const found = { keys: new Set(denials.flatMap(keysOf)), rules: new Set(denials.map(({ rule }) => rule.id)) };
    this.#found.set(policy, found);
    return found;
  }
}

export class History {
  readonly #evaluation: Evaluation;
  readonly #baselines = new Map<string, Baseline>();

  constructor(evaluation: Evaluation) {
    this.#evaluation = evaluation;
  }

  /** Why the violation is not new, if it is not. */
  explains(violation: PolicyViolation): Running | undefined {
    const { request } = this.#evaluation;
    if (request.operation === 'UPDATE' && request.oldObject) return this.#onUpdate(violation, request.oldObject);
    const isCarried = request.operation === 'CREATE' && !request.stored && this.#comesFromTemplate(violation);
    return isCarried ? 'controller' : undefined;
  }

  #onUpdate(violation: PolicyViolation, oldObject: JsonObject): Running | undefined {
    const { rule, image, from } = violation;
    const evaluation = this.#evaluation;
    const isAboutRequest =
      (rule.type === 'match' && from.scope.aboutRequest) || (rule.check.on === 'object' && rule.check.aboutRequest);
    if (isAboutRequest && !evaluation.byController) return undefined;

    const old = this.#baseline('old', () => oldObject);
    const oldPod = old.evaluation.pod;
    const hadImage = (candidate: PodImage): boolean => oldPod?.images.some(({ key }) => key === candidate.key) === true;
    const wasRunning = (candidate: PodImage): boolean =>
      hadImage(candidate) || evaluation.facts.previousImages().has(candidate.key);
    if (image && !hadImage(image)) return wasRunning(image) ? 'previous-revision' : undefined;
    if (!old.has(violation) || (oldPod && this.#addedContainersCause(violation, oldPod))) return undefined;
    // A policy that forbids the workload as such must not let it be swapped for another under the same name.
    if (rule.type === 'match' && !image && !evaluation.images.every(wasRunning)) return undefined;
    return 'unchanged';
  }

  #comesFromTemplate(violation: PolicyViolation): boolean {
    const { pod, object } = this.#evaluation;
    const owners = this.#evaluation.owners();
    const template = owners[0]?.pod;
    // A policy that never saw the owner has not judged the template; trusting it would let any Deployment bypass it.
    if (!pod || !object || !template || !owners.some((owner) => reaches(violation.from, owner))) return false;
    if (violation.image) return templateHas(template, violation.image) || this.#isOurRewrite(template, violation.image);
    if (violation.type === 'podSecurity') {
      return this.#baseline('template', () => withPodSpec(object, pod.path, template.spec)).has(violation);
    }
    if (violation.rule.type === 'match') return true;
    const inherited = pod.containers.filter((container) => !isAdded(container, template));
    if (this.#eludesOwners(violation, owners)) return false;
    if (inherited.length === pod.containers.length) return true;
    return this.#keeping('inherited', inherited).has(violation) && !this.#addedContainersCause(violation, template);
  }

  /** Our own mutations turn one of the template's images into this one, as when they point it at a mirror. */
  #isOurRewrite(template: Pod, image: PodImage): boolean {
    const { rulebook, request, facts, now, object = {}, pod } = this.#evaluation;
    if (rulebook.mutations.length === 0 || !pod) return false;
    const asCreated = { ...request, object: withPodSpec(object, pod.path, template.spec) };
    const mutated = this.#baseline('mutated', () => mutate(rulebook, asCreated, facts, now).object ?? {});
    return mutated.evaluation.images.some(({ key }) => key === image.key);
  }

  /**
   * The rule finds fault with what a Pod holds, yet passes the owners that hold the same: it can see only Pods, so the
   * template was never judged. A rule that even an empty Pod breaks is about something that Pods lack, such as replicas.
   */
  #eludesOwners(violation: PolicyViolation, owners: readonly Evaluation[]): boolean {
    const { kind, name, namespace } = this.#evaluation.request;
    if (kind !== 'Pod' || violation.breach.result === 'error') return false;
    if (owners.some((owner) => new Baseline(owner).breaksRuleOf(violation))) return false;
    const labels = at(this.#evaluation.metadata, 'labels');
    const empty = (metadata: JsonObject) => (): JsonObject => ({
      apiVersion: 'v1',
      kind,
      metadata,
      spec: { containers: [] },
    });
    return (
      !this.#baseline('empty', empty({ name, namespace })).has(violation) &&
      !this.#baseline('labelled', empty({ name, namespace, labels })).has(violation)
    );
  }

  /** An opaque rule blames the added containers when it fails with only those, yet passes with none. */
  #addedContainersCause(violation: PolicyViolation, earlier: Pod): boolean {
    const { check } = violation.rule;
    if (check.on === 'image' || !check.opaque) return false;
    const added = this.#evaluation.pod?.containers.filter((container) => isAdded(container, earlier)) ?? [];
    return (
      added.length > 0 && this.#keeping('added', added).has(violation) && !this.#keeping('none', []).has(violation)
    );
  }

  #keeping(name: string, containers: readonly Container[]): Baseline {
    const { pod, object = {} } = this.#evaluation;
    return this.#baseline(name, () =>
      pod ? withPodSpec(object, pod.path, specWithContainers(pod, containers)) : object,
    );
  }

  #baseline(name: string, build: () => JsonObject): Baseline {
    const baseline = this.#baselines.get(name) ?? new Baseline(this.#evaluation.withObject(build()));
    this.#baselines.set(name, baseline);
    return baseline;
  }
}

const isAdded = (container: Container, earlier: Pod): boolean =>
  !earlier.containers.some(({ name }) => name === container.name);

function reaches(policy: Policy, owner: Evaluation): boolean {
  try {
    return policy.scope.reaches(owner, new Expressions(owner, policy));
  } catch (error) {
    if (error instanceof CelError) return false;
    throw error;
  }
}

/** The template names the image, or the same containers name the tag that it was since pinned from. */
function templateHas(template: Pod, image: PodImage): boolean {
  if (template.images.some(({ key }) => key === image.key)) return true;
  const tagged = image.ref?.tag && `${image.ref.name}:${image.ref.tag}`;
  const original = template.images.find(({ key }) => key === tagged);
  return original !== undefined && image.usedBy.every((user) => original.usedBy.includes(user));
}
