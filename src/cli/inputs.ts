/** Manifests and AdmissionReviews from files, directories and standard input. */
import { readFileSync, statSync } from 'node:fs';
import { withServerDefaults } from '../kube/defaults.ts';
import type { FieldPath } from '../kube/field-path.ts';
import { asString, isObject, type JsonObject } from '../kube/json.ts';
import { BUILT_IN_KINDS, joinApiVersion, type KindInfo } from '../kube/kinds.ts';
import { kindDefinedBy, requestFor, type ManifestOptions } from '../kube/manifest-request.ts';
import { podOf } from '../kube/ownership.ts';
import { InvalidReview, readRequest, type AdmissionRequest } from '../kube/request.ts';
import { closest } from '../kube/suggest.ts';
import { isPolicyFileName, parseFile } from '../policy/documents.ts';
import { describeFileError, listFiles } from '../policy/files.ts';
import { errorAt, startOf, type Place, type Problem } from '../policy/problem.ts';
import type { Located } from '../policy/site.ts';
import { requireNoErrors } from './session.ts';
import { UsageError } from './terminal.ts';

export interface Input {
  readonly file: string;
  readonly request: AdmissionRequest;
  /** Where a field of the object was written. */
  readonly locate: (path: FieldPath) => Place;
}

export interface Manifest extends Located {
  readonly file: string;
  readonly value: JsonObject;
}

export interface InputOptions {
  readonly namespace?: string;
  readonly user?: string;
  readonly group?: string[];
  readonly resources?: string[];
}

const MAX_INPUT_BYTES = 256 * 1024 * 1024;
/** These sit beside manifests in a repository, and are never sent to a cluster. */
const NOT_FOR_THE_CLUSTER = /^(?:kustomize\.config\.k8s\.io|pratique\.dev)\//;

/** The requests to judge, and every object that policies can consult. Stops the command on bad input. */
export function requireInputs(
  files: readonly string[],
  options: InputOptions,
): { inputs: Input[]; known: JsonObject[] } {
  const problems: Problem[] = [];
  const manifests = readManifests(files, problems);
  const resources = readManifests(options.resources ?? [], problems);
  const { namespace, user, group: groups } = options;
  const manifestOptions = { namespace, user, groups, kinds: kindsDefinedIn([...resources, ...manifests]) };
  const inputs = toInputs(manifests, manifestOptions, problems);
  const known = objectsOf([...toInputs(resources, manifestOptions, problems), ...inputs]);
  requireNoErrors(problems, 'the input has');
  // Most often a failed command earlier in the pipe, which must not look like a pass.
  if (inputs.length === 0)
    throw new UsageError(
      `there are no Kubernetes objects in ${files.map((file) => (file === '-' ? 'standard input' : file)).join(', ')}`,
    );
  return { inputs, known };
}

function attempt<T>(path: string, problems: Problem[], read: () => T[]): T[] {
  try {
    return read();
  } catch (error) {
    problems.push(errorAt(startOf(path), `it cannot be read: ${describeFileError(error)}`));
    return [];
  }
}

export const listInputs = (paths: readonly string[], problems: Problem[]): string[] => [
  ...new Set(
    paths.flatMap((path) =>
      path === '-'
        ? path
        : attempt(path, problems, () => listFiles(path).filter((file) => file === path || isPolicyFileName(file))),
    ),
  ),
];

export function readManifests(paths: readonly string[], problems: Problem[]): Manifest[] {
  return listInputs(paths, problems)
    .flatMap((file) =>
      attempt(file, problems, () => {
        if (file !== '-' && statSync(file).size > MAX_INPUT_BYTES)
          throw new Error(`it is larger than the limit of ${MAX_INPUT_BYTES / 2 ** 20} MiB`);
        return parseFile({ path: file, bytes: readFileSync(file === '-' ? 0 : file) }, problems, false).map(
          (document) => ({ ...document, file }),
        );
      }),
    )
    .flatMap((document) => {
      const { value } = document;
      if (isObject(value))
        return NOT_FOR_THE_CLUSTER.test(asString(value.apiVersion) ?? '') ? [] : [{ ...document, value }];
      problems.push(errorAt(document.locate([]), 'it is not a Kubernetes object: apiVersion and kind are required'));
      return [];
    });
}

export const kindsDefinedIn = (manifests: readonly Manifest[]): KindInfo[] =>
  manifests.flatMap(({ value }) => kindDefinedBy(value) ?? []);

export const objectsOf = (inputs: readonly Input[]): JsonObject[] =>
  inputs.flatMap(({ request: { object } }) => (object ? [object] : []));

/** The requests that a cluster would make of these manifests. An AdmissionReview is taken as it is. */
export function toInputs(manifests: readonly Manifest[], options: ManifestOptions, problems: Problem[]): Input[] {
  return manifests.flatMap((manifest) => {
    const { file, value } = manifest;
    const isReview = value.kind === 'AdmissionReview';
    const locate = (path: FieldPath): Place => manifest.locate(isReview ? ['request', 'object', ...path] : path);
    try {
      const request = isReview ? readRequest(value.request) : requestFor(withServerDefaults(value), options);
      if (!isReview) {
        requireRealKind(request);
        requireContainers(value);
      }
      return [{ file, request, locate }];
    } catch (error) {
      if (!(error instanceof InvalidReview)) throw error;
      problems.push(errorAt(manifest.locate([]), error.message));
      return [];
    }
  });
}

/** No policy matches a misspelt kind, which must not read as a pass. Custom groups always hold a dot. */
function requireRealKind({ group, kind }: AdmissionRequest): void {
  const meant = BUILT_IN_KINDS.get(closest(kind, BUILT_IN_KINDS.keys()) ?? '');
  if (!/^[A-Za-z][A-Za-z0-9-]*$/.test(kind))
    throw new InvalidReview(`"${kind}" cannot be a kind: it must be letters and digits`);
  if (!meant || group.includes('.') || (meant.kind === kind && (meant.group === group || group === 'extensions')))
    return;
  throw new InvalidReview(
    `there is no ${kind} in this apiVersion; did you mean ${meant.kind} of ${joinApiVersion(meant.group, 'v1')}?`,
  );
}

/** A slip of indentation leaves a workload with no images to judge, which must not read as a pass. */
function requireContainers(object: JsonObject): void {
  const pod = podOf(object);
  if (pod?.containers.length === 0)
    throw new InvalidReview(
      `this ${asString(object.kind)} has no containers at ${[...pod.path, 'spec', 'containers'].join('.')}`,
    );
}
