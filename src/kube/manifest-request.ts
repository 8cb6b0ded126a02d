import { asObject, asString, at, type JsonObject } from './json.ts';
import { BUILT_IN_KINDS, guessResource, splitApiVersion, type KindInfo } from './kinds.ts';
import { InvalidReview, readRequest, type AdmissionRequest, type Operation } from './request.ts';

export interface ManifestOptions {
  /** For a namespaced object that names none. */
  readonly namespace?: string | undefined;
  readonly operation?: Operation | undefined;
  readonly oldObject?: JsonObject | undefined;
  readonly user?: string | undefined;
  readonly groups?: readonly string[] | undefined;
  readonly stored?: boolean;
  /** From a cluster or from CustomResourceDefinitions. An unknown kind is taken to be namespaced. */
  readonly kinds?: readonly KindInfo[];
}

/** The request that the API server would send for a manifest. Fills in `metadata.namespace`, as it does. */
export function requestFor(manifest: JsonObject, options: ManifestOptions = {}): AdmissionRequest {
  const { apiVersion, kind } = manifest;
  if (typeof apiVersion !== 'string' || typeof kind !== 'string' || !apiVersion || !kind) {
    throw new InvalidReview('it is not a Kubernetes object: apiVersion and kind are required');
  }
  const { group, version } = splitApiVersion(apiVersion);
  const builtIn = BUILT_IN_KINDS.get(kind);
  const info = builtIn?.group === group ? builtIn : options.kinds?.find((k) => k.kind === kind && k.group === group);
  const written = asString(at(manifest, 'metadata', 'namespace'));
  const namespace = info?.namespaced === false ? undefined : written || options.namespace || 'default';
  const placed = (object: JsonObject): JsonObject =>
    namespace && !at(object, 'metadata', 'namespace')
      ? { ...object, metadata: { ...asObject(object.metadata), namespace } }
      : object;
  const operation = options.operation ?? (options.oldObject ? 'UPDATE' : 'CREATE');
  const oldObject = operation === 'DELETE' ? manifest : options.oldObject;
  const type = { group, version, kind };
  const resource = { group, version, resource: info?.resource ?? guessResource(kind) };
  const raw: JsonObject = {
    uid: 'offline',
    operation,
    kind: type,
    requestKind: type,
    resource,
    requestResource: resource,
    name: asString(at(manifest, 'metadata', 'name')) ?? '',
    namespace,
    userInfo: { username: options.user ?? '', groups: [...(options.groups ?? [])] },
    object: operation === 'DELETE' ? null : placed(manifest),
    oldObject: oldObject ? placed(oldObject) : null,
    dryRun: false,
  };
  return readRequest(raw, options.stored);
}

export function kindDefinedBy(object: JsonObject): KindInfo | undefined {
  if (object.kind !== 'CustomResourceDefinition') return undefined;
  const group = asString(at(object, 'spec', 'group'));
  const kind = asString(at(object, 'spec', 'names', 'kind'));
  const resource = asString(at(object, 'spec', 'names', 'plural'));
  if (!group || !kind || !resource) return undefined;
  return { group, kind, resource, namespaced: at(object, 'spec', 'scope') !== 'Cluster' };
}
