/** A workload that has no pods now shows nothing of how its next ones will fare, so they are made up from its template. */
import { withServerDefaults } from '../kube/defaults.ts';
import { asObject, asString, at, type Json, type JsonObject } from '../kube/json.ts';
import { podOf, uidOf } from '../kube/ownership.ts';

export const isIdle = (workload: JsonObject): boolean =>
  workload.kind === 'CronJob' ||
  at(workload, 'spec', 'replicas') === 0 ||
  at(workload, 'spec', 'suspend') === true ||
  at(workload, 'status', 'desiredNumberScheduled') === 0;

function childOf(owner: JsonObject): JsonObject {
  const { apiVersion, kind, spec } = owner;
  const name = asString(at(owner, 'metadata', 'name'));
  const made = (
    childVersion: string,
    childKind: string,
    template: Json | undefined,
    childSpec = at(template, 'spec'),
  ): JsonObject =>
    withServerDefaults(
      structuredClone({
        apiVersion: childVersion,
        kind: childKind,
        metadata: {
          ...asObject(at(template, 'metadata')),
          name: `${name}-next`,
          namespace: at(owner, 'metadata', 'namespace'),
          uid: `${uidOf(owner)}-next`,
          ownerReferences: [{ apiVersion, kind, name, uid: uidOf(owner), controller: true }],
        },
        spec: childSpec,
      }),
    );
  const template = at(spec, 'template');
  if (kind === 'CronJob') return made('batch/v1', 'Job', at(spec, 'jobTemplate'));
  if (kind === 'Deployment')
    return made('apps/v1', 'ReplicaSet', template, { selector: at(spec, 'selector'), template });
  return made('v1', 'Pod', template);
}

/** What its controllers will create, down to a Pod. */
export function foresee(workload: JsonObject): JsonObject[] {
  if (!podOf(workload)?.path.length) return [];
  const child = childOf(workload);
  return child.kind === 'Pod' ? [child] : [child, childOf(child)];
}
