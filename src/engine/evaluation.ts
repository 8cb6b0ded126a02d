import { parseImage } from '../kube/image.ts';
import { asObject, jsonEqual, type JsonObject } from '../kube/json.ts';
import { requestFor } from '../kube/manifest-request.ts';
import { controllerOf } from '../kube/ownership.ts';
import { readPod, type Pod, type PodImage } from '../kube/pod.ts';
import { namespaceOf, type AdmissionRequest } from '../kube/request.ts';
import { isBuiltInController } from './controllers.ts';
import type { Exception, Facts, Rulebook } from './model.ts';

const NO_IMAGES: readonly PodImage[] = [];

/** One object under judgement, with everything that the judgement may depend on. */
export class Evaluation {
  readonly rulebook: Rulebook;
  readonly request: AdmissionRequest;
  readonly facts: Facts;
  readonly now: number;
  /** On DELETE, the object being deleted. */
  readonly object: JsonObject | undefined;
  readonly metadata: JsonObject | undefined;
  readonly namespace: string;
  readonly pod: Pod | undefined;
  readonly images: readonly PodImage[];
  /** The keys of the images that each exception selects; undefined when it selects nothing. */
  excepted: Map<Exception, ReadonlySet<string> | undefined> | undefined;
  #owners: readonly Evaluation[] | undefined;

  constructor(rulebook: Rulebook, request: AdmissionRequest, facts: Facts, now: number) {
    this.rulebook = rulebook;
    this.request = request;
    this.facts = facts;
    this.now = now;
    this.object = request.object ?? request.oldObject;
    this.metadata = asObject(this.object?.metadata);
    this.namespace = namespaceOf(request);
    this.pod = readPod(request.group, request.kind, this.object);
    this.images = this.pod?.images ?? NO_IMAGES;
    if (rulebook.pinsImages) this.#recogniseOurPins();
  }

  /** The same request, about another state of the object. */
  withObject(object: JsonObject): Evaluation {
    return new Evaluation(this.rulebook, { ...this.request, object }, this.facts, this.now);
  }

  get ownerKind(): string | undefined {
    return controllerOf(this.object)?.kind;
  }

  get byController(): boolean {
    return isBuiltInController(this.request.user);
  }

  /**
   * The owners that vouch for this object, nearest first. Anyone can write an ownerReference, so the nearest counts
   * only when a controller made the request, and a farther one only when it holds the same pod spec.
   */
  owners(): readonly Evaluation[] {
    if (this.#owners) return this.#owners;
    const isVouchedFor = this.pod && (this.byController || this.request.stored) && this.ownerKind !== undefined;
    const chain = ((isVouchedFor && this.facts.owners()) || []).map((owner) => {
      const request = requestFor(owner, { namespace: this.request.namespace, stored: true });
      return new Evaluation(this.rulebook, request, this.facts, this.now);
    });
    this.#owners = chain.filter((owner) => jsonEqual(owner.pod?.spec, chain[0]?.pod?.spec));
    return this.#owners;
  }

  /** Our own pinning must not change which tag patterns an image matches. */
  #recogniseOurPins(): void {
    for (const image of this.images) {
      if (!image.ref?.digest || !image.ref.tag) continue;
      const tagged = parseImage(`${image.ref.name}:${image.ref.tag}`);
      if (tagged && this.facts.evidence(tagged).digest === image.ref.digest) image.pinnedFrom = tagged;
    }
  }
}
