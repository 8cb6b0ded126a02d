import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withServerDefaults } from '../../src/kube/defaults.ts';
import { sparseManifests } from './defaults-samples.ts';

const defaulted = (kind) => withServerDefaults(sparseManifests().find((object) => object.kind === kind));

test.each([
  ['nginx', 'Always'],
  ['localhost:5000/app', 'Always'],
  ['nginx:1.27', 'IfNotPresent'],
  [`nginx@sha256:${'a'.repeat(64)}`, 'IfNotPresent'],
  [`nginx:latest@sha256:${'a'.repeat(64)}`, 'Always'],
  ['NOT VALID', 'IfNotPresent'],
])('%s is pulled %s', (image, policy) => {
  const { spec } = withServerDefaults({ apiVersion: 'v1', kind: 'Pod', spec: { containers: [{ image }] } });
  expect(spec.containers[0].imagePullPolicy).toBe(policy);
});

test('only a Pod gets requests from its limits and host ports from hostNetwork', () => {
  const [inPod] = defaulted('Pod').spec.containers;
  expect(inPod.resources.requests).toEqual({ cpu: '1m', memory: '1536Mi', 'ephemeral-storage': '1k' });
  expect(inPod.ports).toEqual([{ containerPort: 80, hostPort: 80, protocol: 'TCP' }]);
  const [inTemplate] = defaulted('CronJob').spec.jobTemplate.spec.template.spec.containers;
  expect(inTemplate.resources.requests).toEqual({ cpu: '1m' });
  expect(inTemplate.ports).toEqual([{ containerPort: 80, protocol: 'TCP' }]);
});

test('drops the zero values that the API server drops, and no others', () => {
  const { metadata, spec } = defaulted('Pod');
  expect(metadata).toEqual({ name: 'sample', annotations: { note: '' } });
  for (const field of ['hostPID', 'nodeSelector', 'affinity']) expect(spec).not.toHaveProperty(field);
  expect(spec.containers[0].securityContext).toEqual({ privileged: false, runAsUser: 0, capabilities: {} });
  expect(spec.volumes[1]).toEqual({ name: 'null', emptyDir: {} });
});

test("a Secret's stringData overrides its data", () => {
  expect(defaulted('Secret')).toMatchObject({ type: 'Opaque', data: { a: 'bsOp', b: '' } });
  expect(defaulted('Secret')).not.toHaveProperty('stringData');
});

test.each([
  ['serving.knative.dev/v1', 'Service'],
  ['example.com/v1', 'Deployment'],
  ['apiextensions.k8s.io/v1', 'CustomResourceDefinition'],
])('leaves %s %s alone', (apiVersion, kind) => {
  const object = { apiVersion, kind, spec: { none: null, hostNetwork: false, template: { spec: {} } } };
  expect(withServerDefaults(structuredClone(object))).toEqual(object);
});

test('is idempotent', () => {
  const once = sparseManifests().map(withServerDefaults);
  expect(structuredClone(once).map(withServerDefaults)).toEqual(once);
});

test('tolerates junk in place of any value', () => {
  const sample = fc.constantFrom(...sparseManifests().map((object) => JSON.stringify(object)));
  fc.assert(
    fc.property(sample, fc.nat(120), fc.jsonValue({ maxDepth: 2 }), (text, position, junk) => {
      let seen = 0;
      const object = JSON.parse(text, (key, value) =>
        key !== '' && seen++ === position ? structuredClone(junk) : value,
      );
      return withServerDefaults(object) === object;
    }),
    { seed: 1, numRuns: 2000 },
  );
});
