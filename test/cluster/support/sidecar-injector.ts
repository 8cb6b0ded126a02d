import { once } from 'node:events';
import { createServer } from 'node:https';
import { json } from 'node:stream/consumers';
import { expect } from 'vitest';
import { issueCertificate } from '../../../src/cluster/certificates.ts';
import { eventually } from '../../support/eventually.ts';
import { pod } from '../../support/fixtures.ts';
import { dryRun } from './objects.ts';

export const INJECT_LABEL = 'example.com/inject';
const CONFIGURATIONS = '/apis/admissionregistration.k8s.io/v1/mutatingwebhookconfigurations';
const base64 = (text) => Buffer.from(text).toString('base64');

/** A mutating webhook, like a service mesh's, that adds a container with its `image` to labelled pods. */
export async function startSidecarInjector(cluster, image) {
  const { ca, ...pair } = await issueCertificate(['127.0.0.1'], 3_600_000);
  let calls = 0;
  const server = createServer(pair, (request, response) => {
    void json(request).then(({ apiVersion, kind, request: { uid } }) => {
      calls++;
      const patch = [{ op: 'add', path: '/spec/containers/-', value: { name: 'sidecar', image: injector.image } }];
      const answer = { uid, allowed: true, patchType: 'JSONPatch', patch: base64(JSON.stringify(patch)) };
      response
        .setHeader('content-type', 'application/json')
        .end(JSON.stringify({ apiVersion, kind, response: answer }));
    });
  });
  const injector = {
    image,
    async stop() {
      await cluster.request('DELETE', `${CONFIGURATIONS}/sidecars`);
      server.close().closeAllConnections();
    },
  };
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const webhook = {
    name: 'sidecars.example.com',
    admissionReviewVersions: ['v1'],
    sideEffects: 'None',
    clientConfig: { url: `https://127.0.0.1:${server.address().port}`, caBundle: base64(ca) },
    objectSelector: { matchLabels: { [INJECT_LABEL]: 'true' } },
    rules: [{ apiGroups: [''], apiVersions: ['v1'], operations: ['CREATE'], resources: ['pods'] }],
  };
  await cluster.request('POST', CONFIGURATIONS, { metadata: { name: 'sidecars' }, webhooks: [webhook] });
  await eventually(async () => {
    await dryRun(cluster, pod(image, { labels: webhook.objectSelector.matchLabels }));
    expect(calls).toBeGreaterThan(0);
  });
  return injector;
}
