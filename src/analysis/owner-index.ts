import { parseJson, stringifyJson } from '../kube/json-text.ts';
import { asObject, asString, at, type JsonObject } from '../kube/json.ts';
import { controllerOf, MAX_OWNERS, podOf, uidOf, workloadOwnerOf } from '../kube/ownership.ts';
import type { AdmissionRequest } from '../kube/request.ts';
import { redact } from '../kube/sensitive.ts';
import type { ObjectReference } from '../reporting/signal.ts';

/** The workloads that an audit has listed, so that finding a pod's owners costs the API server nothing. */
export class OwnerIndex {
  /** As text, which takes a fraction of the memory of objects. */
  readonly #byUid = new Map<string, string>();
  /** A list keeps the pods of one owner together. */
  #last: { readonly uid: string; readonly chain: readonly JsonObject[] } | undefined;

  add(object: JsonObject): void {
    const { apiVersion, kind, metadata, spec } = object;
    const uid = uidOf(object);
    if (!uid || !podOf(object)?.path.length) return;
    this.#byUid.set(uid, stringifyJson({ apiVersion, kind, metadata: redact(metadata), spec }));
    this.#last = undefined;
  }

  /** Nearest first. */
  of(object: JsonObject | undefined): readonly JsonObject[] {
    const nearest = workloadOwnerOf(object);
    if (!nearest) return [];
    if (this.#last?.uid !== nearest.uid) this.#last = { uid: nearest.uid, chain: this.#read(object) };
    // A uid copied from another namespace names no owner.
    const { chain } = this.#last;
    return at(chain[0], 'metadata', 'namespace') === at(object, 'metadata', 'namespace') ? chain : [];
  }

  #read(object: JsonObject | undefined): JsonObject[] {
    const chain: JsonObject[] = [];
    for (let next = workloadOwnerOf(object); next && chain.length < MAX_OWNERS; next = workloadOwnerOf(chain.at(-1))) {
      const text = this.#byUid.get(next.uid);
      if (text === undefined) break;
      chain.push(asObject(parseJson(text, Infinity)) ?? {});
    }
    return chain;
  }
}

export function referenceTo({ object, oldObject, kind, namespace, name }: AdmissionRequest): ObjectReference {
  const subject = object ?? oldObject;
  return { apiVersion: asString(subject?.apiVersion) ?? '', kind, namespace, name, uid: uidOf(subject) };
}

/** What a person would edit to change the object. A static pod's Node is not that. */
export function topOwnerOf(request: AdmissionRequest, owners: readonly JsonObject[]): ObjectReference {
  const top = [request.object, ...owners].map(controllerOf).findLast((owner) => owner && owner.kind !== 'Node');
  return top ? { ...top, namespace: request.namespace } : referenceTo(request);
}
