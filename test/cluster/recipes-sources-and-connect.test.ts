import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { configMap, namespace } from '../rules/support.ts';
import { ROOT } from '../support/cli.ts';
import { eventually } from '../support/eventually.ts';
import { directoryWith } from '../support/files.ts';
import { CLEAN, pod, policy, review, settings } from '../support/fixtures.ts';
import { startServer } from '../support/server.ts';
import { startControlPlane } from './support/control-plane.ts';
import { registered, startRegistered } from './support/register.ts';

const RECIPE = join(ROOT, 'examples/recipes/unique-hostnames');
const recipeFile = (name) => readFileSync(join(RECIPE, 'cluster', name), 'utf8');
const policiesOf = (...documents) => directoryWith({ 'p.yaml': [settings({ mode: 'block' }), ...documents] });

let cluster;
beforeAll(async () => void (cluster = await startControlPlane()));
afterAll(() => cluster?.stop());

test('a missing CRD or permission is a named error, and the source recovers without a restart', async () => {
  const account = {
    apiVersion: 'v1',
    kind: 'ServiceAccount',
    metadata: { name: 'pratique', namespace: 'pratique-system' },
  };
  await cluster.apply([namespace('pratique-system'), account]);
  const { stdout: token } = await cluster.kubectl(['create', 'token', 'pratique', '--namespace=pratique-system']);
  const server = await startServer(join(RECIPE, 'policies'), { kubeconfig: cluster.kubeconfigFor(token) });
  onTestFinished(() => server.stop());
  const route = {
    apiVersion: 'gateway.networking.k8s.io/v1',
    kind: 'HTTPRoute',
    metadata: { name: 'new' },
    spec: { hostnames: ['shop.example.com'] },
  };
  const deniedWith = (message) =>
    eventually(async () => {
      const { allowed, status } = await server.validate(review(route));
      expect([allowed, status?.message]).toEqual([false, expect.stringContaining(message)]);
    }, 60_000);

  await deniedWith('source routes cannot be read: the cluster has no gateway.networking.k8s.io/v1 HTTPRoute');
  await cluster.apply(recipeFile('crd.yaml'));
  await eventually(() => cluster.apply(recipeFile('route.yaml')));
  await deniedWith('source routes cannot be read: Pratique has no permission to list and watch');
  await cluster.apply(recipeFile('rbac.yaml'));
  await deniedWith('shop.example.com belongs to HTTPRoute default/shop');
});

test('a watched Secret keeps its keys and loses its values', async () => {
  const secret = { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'listed' }, stringData: { token: 'canary' } };
  await cluster.apply(secret);
  const sources = [{ name: 'secrets', apiVersion: 'v1', kind: 'Secret', namespace: 'default' }];
  const rules = [{ name: 'r', cel: 'false', message: '{{json sources.secrets}}' }];
  const server = await startServer(policiesOf(policy('p', { match: { kinds: ['ConfigMap'] }, sources, rules })), {
    kubeconfig: cluster.kubeconfig,
  });
  onTestFinished(() => server.stop());
  await cluster.apply({ ...secret, metadata: { name: 'watched' } });
  await eventually(async () => {
    const { message } = (await server.validate(review(configMap('any')))).status;
    expect(message.match(/"token":"\[redacted\]"/g)).toHaveLength(2);
    expect(message).not.toMatch(/canary|Y2FuYXJ5/);
  });
});

test('kubectl exec is judged as a CONNECT', async () => {
  await cluster.apply(pod(CLEAN));
  const match = { kinds: ['PodExecOptions'], operations: ['CONNECT'] };
  const rules = [{ name: 'no-shell', cel: "object.command[0] != 'sh'", message: 'no shell in {{name}}' }];
  const server = await startRegistered(cluster, policiesOf(policy('exec', { match, rules })));
  onTestFinished(server.uninstall);
  expect((await registered(cluster, 'validate')).rules).toMatchObject([
    { resources: ['pods/exec'], operations: ['CONNECT'] },
  ]);

  const exec = async (command) =>
    (await cluster.kubectl(['exec', 'web', '--', command], { allowFailure: true })).stderr;
  expect(await exec('sh')).toContain('no shell in web');
  // Admitted: the API server goes on to find that no node runs the pod.
  expect(await exec('date')).toContain('does not have a host assigned');
});
