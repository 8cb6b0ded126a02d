/** Updates that only let go of something. Refusing one keeps a violating workload alive. */
import { asList, asNumber, asObject, at, jsonEqual, type JsonObject } from '../kube/json.ts';
import type { Evaluation } from './evaluation.ts';

const RELEASABLE = ['finalizers', 'ownerReferences'];
const BOOKKEEPING = [...RELEASABLE, 'managedFields', 'resourceVersion', 'generation'];

/** An update that only removes finalizers or owners. Refusing one would leave the object undeletable. */
export function onlyReleases({ request: { operation, object, oldObject } }: Evaluation): boolean {
  if (operation !== 'UPDATE' || !object || !oldObject) return false;
  const [now, before] = [asObject(object.metadata) ?? {}, asObject(oldObject.metadata) ?? {}];
  const kept = (key: string): boolean =>
    asList(now[key]).every((item) => asList(before[key]).some((old) => jsonEqual(item, old)));
  const shrank = (key: string): boolean => asList(now[key]).length < asList(before[key]).length;
  const rest = (whole: JsonObject, metadata: JsonObject): JsonObject => ({
    ...whole,
    metadata: Object.fromEntries(Object.entries(metadata).filter(([key]) => !BOOKKEEPING.includes(key))),
  });
  return RELEASABLE.some(shrank) && RELEASABLE.every(kept) && jsonEqual(rest(object, now), rest(oldObject, before));
}

/** A controller's upkeep of a workload that it does not grow, such as the old ReplicaSet while a fix rolls out. */
export function isShrinking({ request: { object, oldObject }, byController }: Evaluation): boolean {
  const [now, before] = [object, oldObject].map((state) => asNumber(at(state, 'spec', 'replicas')));
  const isSameTemplate = jsonEqual(at(object, 'spec', 'template'), at(oldObject, 'spec', 'template'));
  return byController && now !== undefined && before !== undefined && now <= before && isSameTemplate;
}
