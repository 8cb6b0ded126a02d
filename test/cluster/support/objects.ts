import { expect } from 'vitest';
import { eventually } from '../../support/eventually.ts';

/** Where objects of a kind live. Good for kinds whose plural is regular. */
export function collectionOf({ apiVersion, kind, metadata }) {
  const root = apiVersion === 'v1' ? '/api/v1' : `/apis/${apiVersion}`;
  const namespace = kind === 'Namespace' ? '' : `/namespaces/${metadata?.namespace ?? 'default'}`;
  return `${root}${namespace}/${kind.toLowerCase()}s`;
}

export const pathOf = (object) => `${collectionOf(object)}/${object.metadata.name}`;
export const namespace = (name, metadata = {}) => ({
  apiVersion: 'v1',
  kind: 'Namespace',
  metadata: { name, ...metadata },
});

export const create = (cluster, object, options) => cluster.request('POST', collectionOf(object), object, options);
export const dryRun = (cluster, object, options) =>
  cluster.request('POST', `${collectionOf(object)}?dryRun=All`, object, options);

export async function mustCreate(cluster, object, options) {
  const { status, body } = await create(cluster, object, options);
  expect(status, body.message).toBe(201);
  return body;
}

/** Waits until a dry run of the object gets this status. */
export const untilAnswered = (cluster, object, status, timeoutMs) =>
  eventually(async () => {
    const answer = await dryRun(cluster, object);
    expect(answer.status, answer.body.message).toBe(status);
    return answer;
  }, timeoutMs);

/** The value of one series of a server, written as in its /metrics. */
export async function metric(server, series) {
  const line = (await server.ops('/metrics')).text.split('\n').find((one) => one.startsWith(`${series} `));
  return line === undefined ? undefined : Number(line.slice(series.length));
}
