/** A valid, normalised image reference. */
export interface ImageRef {
  /** Host and optional port, such as `docker.io`. */
  readonly registry: string;
  /** Path within the registry, such as `library/nginx`. */
  readonly repository: string;
  /** `registry/repository`. */
  readonly name: string;
  /** `latest` when neither tag nor digest was written. Beside a digest it is decoration: runtimes ignore it. */
  readonly tag: string | undefined;
  readonly digest: string | undefined;
  /** What gets pulled: `name@digest`, else `name:tag`. */
  readonly canonical: string;
}

const HOST_LABEL = /^[a-z0-9](?:[a-z0-9-]*[a-z0-9])?$/;
const PATH_SEGMENT = /^[a-z0-9]+(?:(?:[._]|__|-+)[a-z0-9]+)*$/;
const TAG = /^\w[\w.-]{0,127}$/;
const DIGEST = /^(?:sha256:[0-9a-f]{64}|sha384:[0-9a-f]{96}|sha512:[0-9a-f]{128})$/;
const DOCKER_HUB = new Set(['docker.io', 'index.docker.io', 'registry-1.docker.io', 'registry.hub.docker.com']);
const MAX_PATH_LENGTH = 255;
const MAX_REFERENCE_LENGTH = 1024;

export const isDigest = (text: string): boolean => DIGEST.test(text);

/** Undefined when no container runtime would accept the text. */
export function parseImage(text: string): ImageRef | undefined {
  if (text.length > MAX_REFERENCE_LENGTH) return undefined;
  const written = splitReference(text);
  const { registry, repository } = splitName(written.name);
  const { digest } = written;
  const valid =
    isHost(registry) &&
    repository.length <= MAX_PATH_LENGTH &&
    repository.split('/').every((segment) => PATH_SEGMENT.test(segment)) &&
    (written.tag === undefined || TAG.test(written.tag)) &&
    (digest === undefined || isDigest(digest));
  if (!valid) return undefined;
  const name = `${registry}/${repository}`;
  const tag = written.tag ?? (digest ? undefined : 'latest');
  return { registry, repository, name, tag, digest, canonical: digest ? `${name}@${digest}` : `${name}:${tag}` };
}

export function splitReference(text: string): { name: string; tag: string | undefined; digest: string | undefined } {
  const atSign = text.indexOf('@');
  const digest = atSign < 0 ? undefined : text.slice(atSign + 1);
  const tagged = atSign < 0 ? text : text.slice(0, atSign);
  const colon = tagged.lastIndexOf(':');
  if (colon <= tagged.lastIndexOf('/')) return { name: tagged, tag: undefined, digest };
  return { name: tagged.slice(0, colon), tag: tagged.slice(colon + 1), digest };
}

export function splitName(name: string): { registry: string; repository: string } {
  const slash = name.indexOf('/');
  const first = name.slice(0, Math.max(slash, 0));
  const hasHost = /[.:A-Z]/.test(first) || first === 'localhost';
  const registry = hasHost ? normaliseRegistry(first) : 'docker.io';
  const path = hasHost ? name.slice(slash + 1) : name;
  return { registry, repository: registry === 'docker.io' && !path.includes('/') ? `library/${path}` : path };
}

/** One spelling for each registry, so that another spelling cannot slip past a block list. */
export function normaliseRegistry(host: string): string {
  const lower = host
    .toLowerCase()
    .replace(/:0+(?=\d+$)/, ':')
    .replace(/:443$/, '');
  if (DOCKER_HUB.has(lower)) return 'docker.io';
  // Without its port, a one-word host would read back as a Docker Hub account.
  return /[.:]/.test(lower) || lower === 'localhost' ? lower : `${lower}:443`;
}

function isHost(registry: string): boolean {
  const host = registry.replace(/:\d+$/, '');
  return /^\[[0-9a-f:]+\]$/.test(host) || host.split('.').every((label) => HOST_LABEL.test(label));
}
