import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { startControlPlane } from '../cluster/support/control-plane.ts';
import { drive, median, percentile } from './client.ts';
import { startFloor, startPratique } from './servers.ts';
import { printTable, times, whole } from './table.ts';
import { BASE_IMAGES, podFor } from './workload.ts';

const WARM_UP = 300;
const SAMPLES = 6000;

const webhookFor = (namespace, { port, path, ca }) => ({
  apiVersion: 'admissionregistration.k8s.io/v1',
  kind: 'ValidatingWebhookConfiguration',
  metadata: { name: namespace },
  webhooks: [
    {
      name: `${namespace}.example.com`,
      clientConfig: { url: `https://127.0.0.1:${port}${path}`, caBundle: Buffer.from(ca).toString('base64') },
      namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } },
      rules: [{ apiGroups: [''], apiVersions: ['v1'], operations: ['CREATE'], resources: ['pods'] }],
      admissionReviewVersions: ['v1'],
      sideEffects: 'None',
    },
  ],
});

/** One namespace for each webhook and one for none, visited in turn. Only admitted Pods are timed: a denial skips work. */
export async function apiServer() {
  const cluster = await startControlPlane();
  const [floor, pratique] = [await startFloor(), await startPratique('Pratique', { kubeconfig: cluster.kubeconfig })];
  const namespaces = ['team-none', 'team-floor', 'team-pratique'];
  await cluster.apply([
    ...namespaces.map((name) => ({ apiVersion: 'v1', kind: 'Namespace', metadata: { name } })),
    webhookFor(namespaces[1], floor),
    webhookFor(namespaces[2], pratique),
  ]);
  for (const server of [floor, pratique]) await drive(server, (_, count) => count >= 60_000);
  await sleep(1000);

  const create = (index, namespace) =>
    cluster.request('POST', `/api/v1/namespaces/${namespace}/pods?dryRun=All`, podFor(index, BASE_IMAGES, namespace));
  assert.equal((await create(0, namespaces[2])).status, 403);
  const samples = namespaces.map(() => []);
  for (let index = 0; samples[0].length < WARM_UP + SAMPLES; index++) {
    if (index % 5 === 0) continue;
    for (const turn of namespaces.keys()) {
      const which = (index + turn) % namespaces.length;
      const startedAt = performance.now();
      const { status } = await create(index, namespaces[which]);
      samples[which].push(performance.now() - startedAt);
      assert.equal(status, 201);
    }
  }
  const medians = samples.map((all) => median(all.slice(WARM_UP)));
  const added = medians.map((value) => value - medians[0]);
  const rows = ['No webhook', floor.name, 'Pratique'].map((name, index) => [
    name,
    `${medians[index].toFixed(2)} ms`,
    `${percentile(samples[index].slice(WARM_UP), 0.99).toFixed(2)} ms`,
    index ? `${added[index].toFixed(2)} ms` : '',
    index ? times(added[index], added[1]) : '',
  ]);
  printTable('Through the API server', ['Webhook', 'Median', 'p99', 'Median added', 'Of the floor'], rows);
  console.log(`\nPeak memory with the cluster client, after full load: ${whole(pratique.peakMegabytes())} MB.`);
  for (const server of [floor, pratique]) server.stop();
  await cluster.stop();
}
