import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { BAD, CLEAN, deployment, digestOf, mutation, NO_CRITICALS, pod, policy } from '../support/fixtures.ts';
import { repositoryWith } from '../support/gate.ts';
import { startControlPlane } from './support/control-plane.ts';
import { create, registered, startRegistered } from './support/register.ts';

const PODS = '/api/v1/namespaces/default/pods';
const LABEL = { name: 'label', set: { path: 'metadata.labels.mutated', value: 'yes' } };
const WORKING_DIR = { name: 'directory', forEachContainer: true, default: { path: 'workingDir', value: '/srv' } };
const PIN = { name: 'pin', pinImages: {} };
const PINNED = `${CLEAN}@${digestOf(CLEAN)}`;

let cluster;
beforeAll(async () => void (cluster = await startControlPlane({ controllerManager: true })));
afterAll(() => cluster?.stop());

async function install(documents, spec) {
  const server = await startRegistered(cluster, join(repositoryWith(documents, { spec }), 'policies'));
  onTestFinished(server.uninstall);
  return server;
}

const ofApp = async (path, name) => (await cluster.request('GET', `${path}?labelSelector=app%3D${name}`)).body.items;
const replicaSetsOf = (name) => ofApp('/apis/apps/v1/namespaces/default/replicasets', name);
const podsOf = (name, count) =>
  eventually(async () => {
    const pods = await ofApp(PODS, name);
    expect(pods).toHaveLength(count);
    return pods;
  }, 60_000);

test('Pods are pinned to the judged digest, and their Deployment does not drift', async () => {
  await install([mutation('m', { rules: [PIN, LABEL] }), policy('p', { rules: [NO_CRITICALS] })]);
  expect((await registered(cluster, 'mutate')).rules).toMatchObject([{ resources: ['pods'], operations: ['CREATE'] }]);
  const manifest = deployment(CLEAN, { metadata: { name: 'pinned' } });
  await cluster.apply(manifest);

  const [{ metadata, spec }] = await podsOf('pinned', 1);
  expect([metadata.labels.mutated, spec.containers[0].image]).toEqual(['yes', PINNED]);
  expect(await replicaSetsOf('pinned')).toMatchObject([
    { spec: { template: { spec: { containers: [{ image: CLEAN }] } } } },
  ]);
  const diff = await cluster.kubectl(['diff', '--filename=-'], { input: JSON.stringify(manifest), allowFailure: true });
  expect(diff).toMatchObject({ code: 0, stdout: '' });

  const { status, body } = await cluster.request('POST', PODS, pod(BAD));
  expect(status).toBe(403);
  expect(body.message).toContain('CVE-2024-0001');
});

test('ReplicaSets do not multiply when a mutation names them', async () => {
  await install([mutation('m', { match: { kinds: ['ReplicaSet'] }, rules: [WORKING_DIR, PIN] })]);
  await cluster.apply(deployment(CLEAN, { metadata: { name: 'steady' } }));
  await podsOf('steady', 1);
  // A second pod proves that the controller has since looked for its ReplicaSet, and recognised it.
  await cluster.kubectl(['scale', 'deployment/steady', '--replicas=2']);
  await podsOf('steady', 2);
  const replicaSets = await replicaSetsOf('steady');
  expect(replicaSets).toHaveLength(1);
  expect(replicaSets[0].spec.template.spec.containers[0]).not.toHaveProperty('workingDir');
});

test('a template is mutated when its kind is named', async () => {
  await install([mutation('m', { match: { kinds: ['Deployment'] }, rules: [PIN] })]);
  await cluster.apply(deployment(CLEAN, { metadata: { name: 'opted-in' } }));
  await podsOf('opted-in', 1);
  expect(await replicaSetsOf('opted-in')).toMatchObject([
    { spec: { template: { spec: { containers: [{ image: PINNED }] } } } },
  ]);
});

test('a Pod that is older than a defaulting rule can still be updated', async () => {
  await create(cluster, PODS, pod(CLEAN, { name: 'older' }));
  await install([mutation('m', { match: { operations: ['CREATE', 'UPDATE'] }, rules: [WORKING_DIR, LABEL] })]);
  const { status, body } = await cluster.request('PATCH', `${PODS}/older`, { metadata: { labels: { a: 'b' } } });
  expect([status, body.metadata.labels]).toEqual([200, { a: 'b', mutated: 'yes' }]);
  expect(body.spec.containers[0]).not.toHaveProperty('workingDir');
});

test('a large integer is stored as it was written', async () => {
  await install([mutation('m', { rules: [WORKING_DIR, LABEL] })]);
  const terminationGracePeriodSeconds = 8611686018427387904n;
  const { spec } = await create(cluster, PODS, pod(CLEAN, { name: 'patient' }, { terminationGracePeriodSeconds }));
  expect(spec).toMatchObject({ terminationGracePeriodSeconds, containers: [{ workingDir: '/srv' }] });
});

test('in log mode the Pod is stored unchanged', async () => {
  const server = await install([mutation('m', { rules: [PIN] })], { mode: 'log' });
  const { spec } = await create(cluster, PODS, pod(CLEAN, { name: 'logged' }));
  expect(spec.containers[0].image).toBe(CLEAN);
  expect(await server.logged(({ name }) => name === 'logged')).toMatchObject({
    patch: [{ value: PINNED }],
    patchApplied: false,
  });
});
