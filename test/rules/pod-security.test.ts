import { expect, test } from 'vitest';
import { directoryWith } from '../support/files.ts';
import { CLEAN, deployment, exception, pod, policy, settings } from '../support/fixtures.ts';
import { gateWith } from '../support/gate.ts';
import { check } from './support.ts';

const standard = (level, version) => policy('p', { rules: [{ name: 'r', podSecurity: { level, version } }] });
const checksIn = ({ violations }) => violations.map(({ message }) => /check (\w+)\)$/.exec(message)[1]);
const privileged = (name, image) => ({ name, image, securityContext: { privileged: true } });

test('an exception lifts one check and leaves the others', async () => {
  const judge = await gateWith([standard('baseline'), exception('agent', { checks: ['hostNamespaces'] })]);
  const excepted = await judge(deployment(CLEAN, { pod: { hostPID: true } }));
  expect(excepted.outcome).toBe('allowed');
  expect(excepted.report.exceptions).toMatchObject([{ name: 'agent', rule: 'p/r', findings: ['hostNamespaces'] }]);
  const worse = deployment(CLEAN, { pod: { hostPID: true, containers: [privileged('web', CLEAN)] } });
  expect(checksIn(await judge(worse))).toEqual(['privileged']);
});

test('an exception to a check lifts no other kind of rule', async () => {
  const judge = await gateWith([
    policy('p', { rules: [{ name: 'r', cel: 'false' }] }),
    exception('agent', { checks: ['privileged'] }),
  ]);
  expect((await judge(pod(CLEAN))).outcome).toBe('denied');
});

test("excepting one image does not except its neighbour, or the pod's own settings", async () => {
  const agent = exception('agent', { checks: ['privileged', 'hostNamespaces'], match: { images: ['agent'] } });
  const judge = await gateWith([standard('baseline'), agent]);
  const containers = [privileged('agent', 'agent:1'), privileged('web', CLEAN)];
  const { violations } = await judge(pod(CLEAN, {}, { hostPID: true, containers }));
  expect(violations.map(({ field }) => field)).toEqual([
    'spec.hostPID',
    'spec.containers[1].securityContext.privileged',
  ]);
});

test('under restricted, an exception must name the stricter check', async () => {
  const withHostPath = pod(CLEAN, {}, { volumes: [{ name: 'logs', hostPath: { path: '/var/log' } }] });
  const remaining = async (name) =>
    checksIn(await (await gateWith([standard('restricted'), exception('logs', { checks: [name] })]))(withHostPath));
  expect(await remaining('hostPathVolumes')).toContain('restrictedVolumes');
  expect((await remaining('restrictedVolumes')).filter((name) => name.endsWith('Volumes'))).toEqual([]);
});

test('the version chooses the checks', async () => {
  const asRoot = pod(CLEAN, {}, { securityContext: { runAsUser: 0 } });
  expect(checksIn(await (await gateWith([standard('restricted', 'v1.22')]))(asRoot))).not.toContain('runAsUser');
  expect(checksIn(await (await gateWith([standard('restricted', 'v1.23')]))(asRoot))).toContain('runAsUser');
});

test('an old violation is spared on update, and a new one is not', async () => {
  const judge = await gateWith([standard('baseline')]);
  const oldObject = deployment(CLEAN, { pod: { hostPID: true } });
  expect((await judge(deployment('other:2', { pod: { hostPID: true } }), { oldObject })).outcome).toBe('warned');
  const { violations } = await judge(deployment(CLEAN, { pod: { hostPID: true, hostIPC: true } }), { oldObject });
  expect(violations.filter(({ action }) => action === 'deny')).toMatchObject([{ field: 'spec.template.spec.hostIPC' }]);
});

test("check applies the API server's defaults: on the host's network, a port is a host port", async () => {
  const containers = [{ name: 'web', image: CLEAN, ports: [{ containerPort: 80 }] }];
  const directory = directoryWith({
    'policies/p.yaml': [settings({ mode: 'block' }), standard('baseline')],
    'pod.yaml': pod(CLEAN, {}, { hostNetwork: true, containers }),
  });
  const { results } = await check(`${directory}/policies`, [`${directory}/pod.yaml`]);
  expect(checksIn(results[0])).toEqual(['hostNamespaces', 'hostPorts']);
});

test.each([
  [exception('e', { checks: ['hostPort'] }), 'did you mean "hostPorts"'],
  [standard('baseline', '31'), 'must be latest or like v1.31'],
])('a wrong name is a load error: %#', async (document, message) => {
  await expect(gateWith([document])).rejects.toThrow(message);
});
