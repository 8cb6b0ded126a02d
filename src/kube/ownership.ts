import { asNumber, asObject, asString, at, objectsIn, type JsonObject } from './json.ts';
import { podTemplatePath, splitApiVersion } from './kinds.ts';
import { readPod, type Pod } from './pod.ts';

export interface OwnerReference {
  readonly apiVersion: string;
  readonly kind: string;
  readonly name: string;
  readonly uid: string;
}

/** Pod, ReplicaSet, Deployment; Pod, Job, CronJob. */
export const MAX_OWNERS = 2;

export const uidOf = (object: JsonObject | undefined): string | undefined => asString(at(object, 'metadata', 'uid'));

export function keyOf(object: JsonObject): string {
  const namespace = asString(at(object, 'metadata', 'namespace'));
  return `${namespace ? `${namespace}/` : ''}${asString(at(object, 'metadata', 'name')) ?? ''}`;
}

export function controllerOf(object: JsonObject | undefined): OwnerReference | undefined {
  const reference = objectsIn(at(object, 'metadata', 'ownerReferences')).find(({ controller }) => controller === true);
  const text = (key: string): string => asString(reference?.[key]) ?? '';
  return reference && { apiVersion: text('apiVersion'), kind: text('kind'), name: text('name'), uid: text('uid') };
}

/** The controlling owner, when it is a built-in kind with a pod template. */
export function workloadOwnerOf(object: JsonObject | undefined): OwnerReference | undefined {
  const owner = controllerOf(object);
  return owner && podTemplatePath(splitApiVersion(owner.apiVersion).group, owner.kind)?.length ? owner : undefined;
}

export const podOf = (object: JsonObject): Pod | undefined =>
  readPod(splitApiVersion(asString(object.apiVersion) ?? '').group, asString(object.kind) ?? '', object);

/** The workload as one of its ControllerRevisions recorded it. */
export const atRevision = (workload: JsonObject, revision: JsonObject): JsonObject => ({
  ...workload,
  spec: { ...asObject(workload.spec), template: at(revision, 'data', 'spec', 'template') },
});

/** Controllers shorten a longer name before they add a revision's hash. */
const LONGEST_WHOLE_NAME = 223;

const nameOf = (object: JsonObject): string => asString(at(object, 'metadata', 'name')) ?? '';
const stemOf = (name: string): string => name.slice(0, LONGEST_WHOLE_NAME);

/**
 * The images of the revision that `kubectl rollout undo` would return to, and of those that still have pods, from a
 * workload's ReplicaSets or ControllerRevisions. Anyone can re-point an owner, but nobody can change a name or an age.
 */
export function previousImagesOf(workload: JsonObject, revisions: readonly JsonObject[]): Set<string> {
  const created = (object: JsonObject): string => asString(at(object, 'metadata', 'creationTimestamp')) ?? '';
  const number = (object: JsonObject): number =>
    asNumber(object.revision) ??
    Number(at(object, 'metadata', 'annotations', 'deployment.kubernetes.io/revision') ?? 0);
  const own = revisions.filter(
    (one) =>
      controllerOf(one)?.uid === uidOf(workload) &&
      uidOf(workload) &&
      created(one) >= created(workload) &&
      stemOf(nameOf(one).replace(/-[^-]*$/, '')) === stemOf(nameOf(workload)) &&
      number(one) > 0,
  );
  // The newest is included, since the controller may not have recorded the workload's last change yet.
  const hasPods = (one: JsonObject): boolean =>
    (asNumber(at(one, 'spec', 'replicas')) ?? 0) > 0 || nameOf(one) === at(workload, 'status', 'currentRevision');
  const recent = own.sort((a, b) => number(b) - number(a)).filter((one, index) => index < 2 || hasPods(one));
  const pods = recent.map((one) => podOf(one.kind === 'ControllerRevision' ? atRevision(workload, one) : one));
  return new Set(pods.flatMap((pod) => pod?.images.map(({ key }) => key) ?? []));
}
