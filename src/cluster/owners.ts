import type { Eventually } from '../admission/world.ts';
import type { ImageRef } from '../kube/image.ts';
import { parseJson, stringifyJson } from '../kube/json-text.ts';
import { asObject, asString, at, type JsonObject } from '../kube/json.ts';
import { joinApiVersion, WORKLOAD_KINDS, type KindInfo } from '../kube/kinds.ts';
import {
  atRevision,
  MAX_OWNERS,
  podOf,
  previousImagesOf,
  uidOf,
  workloadOwnerOf,
  type OwnerReference,
} from '../kube/ownership.ts';
import { specWithContainers, withPodSpec } from '../kube/pod.ts';
import type { AdmissionRequest } from '../kube/request.ts';
import { redact } from '../kube/sensitive.ts';
import type { ResourceType, WatchHandle } from '../kube/watch.ts';
import { pathOf, type ApiClient } from './client.ts';
import type { Watches } from './list-watch.ts';

const typeOfWorkload = ({ group, resource }: KindInfo): ResourceType => ({
  apiVersion: joinApiVersion(group, 'v1'),
  resource,
});

const OWNER_TYPES = new Map(
  WORKLOAD_KINDS.filter(({ kind }) => kind !== 'Pod' && kind !== 'PodTemplate').map((info) => [
    info.kind,
    typeOfWorkload(info),
  ]),
);
const CONTROLLER_REVISIONS = { apiVersion: 'apps/v1', resource: 'controllerrevisions' };
const BULKY_FIELDS = new Set(['env', 'envFrom', 'args', 'command', 'volumeMounts']);

interface CachedOwner {
  readonly uid: string | undefined;
  /** Pruned, and kept as text, which takes a fraction of the memory of objects. */
  readonly json: string;
  readonly images: readonly ImageRef[];
}

/** Workloads that own pods: from a watched cache when it has them, else from the API server. */
export class Owners {
  readonly #client: ApiClient;
  readonly #cache = new Map<string, CachedOwner>();
  readonly #watches = new Map<string, WatchHandle>();
  readonly #inFlight = new Map<string, Promise<JsonObject | undefined>>();

  constructor(client: ApiClient) {
    this.#client = client;
  }

  /** Resolves when every kind has been listed, or has failed to be. */
  async watch(watches: Watches, onChange: () => void): Promise<void> {
    for (const [kind, type] of OWNER_TYPES) {
      const remove = (key: string): void => void this.#cache.delete(`${kind}/${key}`);
      const put = (key: string, object: JsonObject): void => {
        // Old revisions and finished Jobs are most of a cluster's owners, and create nothing.
        if (at(object, 'spec', 'replicas') === 0 || at(object, 'status', 'completionTime')) return remove(key);
        const images = podOf(object)?.images.flatMap(({ ref }) => ref ?? []) ?? [];
        this.#cache.set(`${kind}/${key}`, { uid: uidOf(object), json: stringifyJson(prune(object)), images });
        onChange();
      };
      this.#watches.set(kind, watches.start({ label: type.resource, type }, { put, remove }));
    }
    await Promise.all([...this.#watches.values()].map(({ settled }) => settled));
  }

  runningImages(): ImageRef[] {
    return [
      ...new Map(
        [...this.#cache.values()].flatMap(({ images }) => images.map((image) => [image.canonical, image] as const)),
      ).values(),
    ];
  }

  of({ object, namespace }: AdmissionRequest, fresh: boolean): Eventually<JsonObject[]> {
    const chain: JsonObject[] = [];
    for (let next = workloadOwnerOf(object); next && chain.length < MAX_OWNERS; next = workloadOwnerOf(chain.at(-1))) {
      const cached = this.#cache.get(`${next.kind}/${namespace}/${next.name}`);
      if (fresh || cached?.uid !== next.uid || this.#watches.get(next.kind)?.failure)
        return this.#fetchChain(object, namespace);
      chain.push(asObject(parseJson(cached.json, Infinity)) ?? {});
    }
    return chain;
  }

  /** Rarely needed, so never cached: only when an update would be denied for an image that the old object lacks. */
  async previousImages({ kind, namespace, oldObject }: AdmissionRequest): Promise<ReadonlySet<string>> {
    const type =
      kind === 'Deployment'
        ? OWNER_TYPES.get('ReplicaSet')
        : kind === 'StatefulSet' || kind === 'DaemonSet'
          ? CONTROLLER_REVISIONS
          : undefined;
    if (!type || !oldObject) return new Set();
    const labels = Object.entries(asObject(at(oldObject, 'spec', 'selector', 'matchLabels')) ?? {});
    const labelSelector = labels.map(([key, value]) => `${key}=${asString(value)}`).join();
    const revisions: JsonObject[] = [];
    for await (const { items } of this.#client.pages(pathOf(type, namespace), { query: { labelSelector } })) {
      revisions.push(...items.filter((item) => workloadOwnerOf(item)?.uid === uidOf(oldObject)));
    }
    return previousImagesOf(oldObject, revisions);
  }

  async #fetchChain(object: JsonObject | undefined, namespace: string): Promise<JsonObject[]> {
    const chain: JsonObject[] = [];
    for (let next = workloadOwnerOf(object); next && chain.length < MAX_OWNERS; next = workloadOwnerOf(chain.at(-1))) {
      const owner = await this.#fetchOwner(next, namespace);
      if (!owner) break;
      chain.push(owner.kind === 'StatefulSet' ? await this.#asOfPodRevision(owner, object, namespace) : owner);
    }
    return chain;
  }

  async #fetchOwner({ kind, name, uid }: OwnerReference, namespace: string): Promise<JsonObject | undefined> {
    const type = OWNER_TYPES.get(kind);
    const owner = type && name ? await this.#get(pathOf(type, namespace, name)) : undefined;
    return uidOf(owner) === uid ? owner : undefined;
  }

  /** During a rollout, a StatefulSet replaces its older pods from the revision that its status calls current. */
  async #asOfPodRevision(owner: JsonObject, pod: JsonObject | undefined, namespace: string): Promise<JsonObject> {
    const name = asString(at(pod, 'metadata', 'labels', 'controller-revision-hash'));
    if (!name || name !== at(owner, 'status', 'currentRevision') || name === at(owner, 'status', 'updateRevision'))
      return owner;
    const revision = await this.#get(pathOf(CONTROLLER_REVISIONS, namespace, name));
    return revision ? atRevision(owner, revision) : owner;
  }

  /** A hundred pods of one owner cost one call. */
  #get(path: string): Promise<JsonObject | undefined> {
    const call = this.#inFlight.get(path) ?? this.#client.get(path).finally(() => this.#inFlight.delete(path));
    this.#inFlight.set(path, call);
    return call;
  }
}

function prune({ apiVersion, kind, metadata, spec }: JsonObject): JsonObject {
  const object = { apiVersion, kind, metadata: redact(metadata), spec };
  const pod = podOf(object);
  if (!pod) return object;
  const slim = pod.containers.map((container) => ({
    ...container,
    object: Object.fromEntries(Object.entries(container.object).filter(([key]) => !BULKY_FIELDS.has(key))),
  }));
  return withPodSpec(object, pod.path, specWithContainers(pod, slim));
}
