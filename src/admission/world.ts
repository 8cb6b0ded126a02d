import type { SourceSpec } from '../engine/model.ts';
import type { Json, JsonObject } from '../kube/json.ts';
import type { AdmissionRequest } from '../kube/request.ts';

/** A plain value when it is in memory, which is what keeps the usual review synchronous. */
export type Eventually<T> = T | Promise<T>;

/** Where facts about the cluster come from: the cluster itself, or files. */
export interface World {
  namespace(name: string): Eventually<JsonObject | undefined>;
  /** The controlling owners, nearest first; undefined when they cannot be known. `fresh` bypasses any cache. */
  owners(request: AdmissionRequest, fresh: boolean): Eventually<readonly JsonObject[] | undefined>;
  previousImages(request: AdmissionRequest): Eventually<ReadonlySet<string>>;
  /** Throws a CelError that names the cause when the source cannot be read. */
  source(spec: SourceSpec): Eventually<Json>;
}
