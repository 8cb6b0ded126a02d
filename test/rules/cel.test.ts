import { describe, expect, test } from 'vitest';
import { answerFor } from '../../src/webhook/review.ts';
import { pratique } from '../support/cli.ts';
import { directoryWith } from '../support/files.ts';
import { CLEAN, deployment, pod, policy, workload } from '../support/fixtures.ts';
import { gateWith } from '../support/gate.ts';
import { configMap, namespace, widget, WIDGETS } from './support.ts';

const requiring = (cel, spec = {}, rule = {}) =>
  gateWith([policy('p', { ...spec, rules: [{ name: 'r', cel, ...rule }] })]);

describe('what an expression sees', () => {
  test.each([
    'Pod',
    'PodTemplate',
    'ReplicationController',
    'Deployment',
    'ReplicaSet',
    'DaemonSet',
    'StatefulSet',
    'Job',
    'CronJob',
  ])('containers and podSpec of a %s', async (kind) => {
    const judge = await requiring("containers.map(c, c.name).sort() == ['c0', 'debug', 'init'] && podSpec.hostPID");
    const others = {
      initContainers: [{ name: 'init', image: CLEAN }],
      ephemeralContainers: [{ name: 'debug', image: CLEAN }],
    };
    expect((await judge(workload(kind, CLEAN, { pod: { ...others, hostPID: true } }))).outcome).toBe('allowed');
    expect((await judge(workload(kind, CLEAN, { pod: { hostPID: true } }))).outcome).toBe('denied');
  });

  test('match.images narrows containers', async () => {
    const judge = await requiring("containers.map(c, c.name) == ['c1']", { match: { images: ['nginx'] } });
    expect((await judge(pod([CLEAN, 'docker.io/library/nginx:1']))).explain).toContainEqual(
      expect.objectContaining({ name: 'p/r', reason: 'it passes' }),
    );
  });

  test('a custom kind that shares a built-in name is not a workload', async () => {
    const judge = await requiring('podSpec != null || size(containers) > 0', {
      match: { kinds: ['example.com/CronJob'] },
    });
    const builtIn = workload('CronJob', CLEAN);
    expect((await judge(builtIn)).outcome).toBe('allowed');
    expect((await judge({ ...builtIn, apiVersion: 'example.com/v1' })).violations).toMatchObject([
      { result: 'violation' },
    ]);
  });

  test('namespaceObject; an unknown namespace is an error', async () => {
    const judge = await requiring("namespaceObject.metadata.labels.tier == 'dev'");
    expect((await judge(pod(CLEAN), { resources: [namespace('default', { tier: 'dev' })] })).outcome).toBe('allowed');
    expect((await judge(pod(CLEAN), { resources: [namespace('default', { tier: 'prod' })] })).outcome).toBe('denied');
    expect((await judge(pod(CLEAN))).text).toContain('namespace default is unknown');
  });

  test('constructor and __proto__ are ordinary keys', async () => {
    const judge = await requiring("!('constructor' in object.spec) && object.spec['__proto__'] == 1", {
      match: WIDGETS,
    });
    expect((await judge(widget(JSON.parse('{"__proto__": 1}')))).outcome).toBe('allowed');
    expect((await judge(widget(JSON.parse('{"__proto__": 1, "constructor": 1}')))).outcome).toBe('denied');
  });

  test('integers above 2^53 are compared exactly', async () => {
    const judge = await requiring('object.spec.seed == 8611686018427387904', { match: WIDGETS });
    expect((await judge(widget({ seed: 8611686018427387904n }))).outcome).toBe('allowed');
    expect((await judge(widget({ seed: 8611686018427387905n }))).outcome).toBe('denied');
  });
});

describe('variables and match.when', () => {
  const variables = [
    { name: 'size', expression: 'object.spec.size' },
    { name: 'doubled', expression: 'variables.size * 2' },
    { name: 'unread', expression: '1 / 0' },
  ];

  test('variables are lazy, build on each other and reach the message', async () => {
    const message = '{{variables.size}} doubles to {{variables.doubled}}';
    const judge = await requiring('variables.doubled < 10', { match: WIDGETS, variables }, { message });
    expect((await judge(widget({ size: 4 }))).outcome).toBe('allowed');
    expect((await judge(widget({ size: 5 }))).violations).toMatchObject([{ message: '5 doubles to 10' }]);
  });

  test('a message whose variable fails gives way to the default', async () => {
    const judge = await requiring('1 > 2', { match: WIDGETS, variables }, { message: '{{variables.unread}}' });
    expect((await judge(widget({}))).violations).toMatchObject([{ message: 'this must be true: 1 > 2' }]);
  });

  test('a variable does not carry a secret into the message', async () => {
    const secrets = [{ name: 'values', expression: 'containers[0].env.map(e, e.value)' }];
    const judge = await requiring('false', { variables: secrets }, { message: 'found {{variables.values}}' });
    const containers = [{ name: 'web', image: CLEAN, env: [{ name: 'TOKEN', value: 'canary-value' }] }];
    expect((await judge(pod(CLEAN, {}, { containers }))).violations).toMatchObject([{ message: 'found [redacted]' }]);
  });

  test('when selects, and a when that fails does not let the object through', async () => {
    const judge = await requiring('false', { match: { ...WIDGETS, when: 'variables.size > 1' }, variables });
    expect((await judge(widget({ size: 1 }))).outcome).toBe('allowed');
    expect((await judge(widget({ size: 2 }))).rules).toEqual(['p/r']);
    expect(await judge(widget({}))).toMatchObject({ outcome: 'denied', rules: ['p/match'] });
  });
});

describe('errors', () => {
  test.each([
    [undefined, 'denied'],
    ['audit', 'warned'],
    ['allow', 'allowed'],
  ])('with onError %s, a missing field is %s', async (onError, outcome) => {
    const judge = await requiring('object.spec.size > 0', { match: WIDGETS, onError });
    expect((await judge(widget({}))).outcome).toBe(outcome);
    expect((await judge(widget({ size: 0 }))).outcome).toBe('denied');
  });

  test.each([
    ['object.spec.text', 'not true or false'],
    ['object.spec.items.all(a, object.spec.items.all(b, object.spec.items.all(c, a + b + c >= 0)))', 'budget'],
  ])('%s is an error', async (cel, message) => {
    const judge = await requiring(cel, { match: WIDGETS });
    const { violations } = await judge(widget({ text: 'true', items: [...Array(1000).keys()] }));
    expect(violations).toMatchObject([{ result: 'error', message: expect.stringContaining(message) }]);
  });

  test.each([
    ['true && objet.kind', 19, 'objet'],
    ['object.kind.lower()', 23, 'lower'],
    ['variables.absent', 21, 'absent'],
    ['object.kind == == 1', 26, '=='],
  ])('%s is a load error with its position', async (cel, column, name) => {
    const text = `apiVersion: pratique.dev/v1\nkind: Policy\nmetadata: {name: p}\nspec:\n  rules:\n  - name: r\n    cel:  ${cel}\n`;
    const cwd = directoryWith({ 'p.yaml': text });
    const { code, stderr } = await pratique(['check', '--mode', 'block', '-p', 'p.yaml', '-'], { cwd });
    expect(code).toBe(2);
    expect(stderr).toMatch(new RegExp(`p\\.yaml:7:${column}: .*${name}`));
  });
});

describe('operations', () => {
  test('DELETE is judged only when named, and sees the old object', async () => {
    const cel = "object == null && oldObject.data.keep != 'yes'";
    const kept = configMap('kept', { keep: 'yes' });
    const judge = await requiring(cel, { match: { kinds: ['ConfigMap'], operations: ['DELETE'] } });
    expect((await judge(kept)).outcome).toBe('allowed');
    expect((await judge(kept, { operation: 'DELETE' })).rules).toEqual(['p/r']);
    expect((await judge(configMap('other', { keep: 'no' }), { operation: 'DELETE' })).outcome).toBe('allowed');
    const byDefault = await requiring('false', { match: { kinds: ['ConfigMap'] } });
    expect((await byDefault(kept, { operation: 'DELETE' })).outcome).toBe('allowed');
  });

  test('CONNECT sees the options of the connection', async () => {
    const match = { kinds: ['PodExecOptions'], operations: ['CONNECT'] };
    const judge = await requiring("object.command[0] != 'sh'", { match });
    const request = { name: 'web', subResource: 'exec', resource: { group: '', version: 'v1', resource: 'pods' } };
    const exec = (command) =>
      judge({ apiVersion: 'v1', kind: 'PodExecOptions', command }, { operation: 'CONNECT', request });
    expect((await exec(['date'])).outcome).toBe('allowed');
    expect((await exec(['sh'])).rules).toEqual(['p/r']);
  });

  test('a rule about the change is not spared as already running', async () => {
    const variables = [{ name: 'before', expression: 'oldObject.spec.size' }];
    const judge = await requiring('object.spec.size > variables.before', { match: WIDGETS, variables });
    expect((await judge(widget({ size: 1 }), { oldObject: widget({ size: 2 }) })).outcome).toBe('denied');
  });

  test.each([
    ['audit', 'warned'],
    ['deny', 'denied'],
  ])('with onRunning %s, one wrong value changed to another is %s', async (onRunning, outcome) => {
    const judge = await requiring('object.spec.size < 5', { match: WIDGETS, onRunning });
    expect((await judge(widget({ size: 7 }), { oldObject: widget({ size: 6 }) })).outcome).toBe(outcome);
  });
});

test("a denied rule's field is among the status causes", async () => {
  const rules = [
    { name: 'replicas', cel: 'false', field: 'spec.replicas', message: 'too few' },
    { name: 'advice', action: 'audit', cel: 'false', field: 'spec.strategy' },
    { name: 'fieldless', cel: 'false' },
    { name: 'baseline', podSecurity: { level: 'baseline' } },
  ];
  const judge = await gateWith([policy('p', { rules })]);
  const { status } = answerFor((await judge(deployment(CLEAN, { pod: { hostPID: true } }))).report);
  expect(status.details.causes).toMatchObject([
    { field: 'spec.replicas', message: 'p/replicas: too few' },
    { field: 'spec.template.spec.hostPID' },
  ]);
});
