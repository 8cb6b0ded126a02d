import { describe, expect, test } from 'vitest';
import {
  BAD,
  CLEAN,
  deployment,
  digestOf,
  exception,
  mutation,
  NO_CRITICALS,
  pod,
  policy,
  workload,
} from '../support/fixtures.ts';
import { gateWith } from '../support/gate.ts';
import { namespace, widget, WIDGETS } from './support.ts';

const changing = (steps, spec = {}, name = 'm') =>
  mutation(name, { ...spec, rules: [steps].flat().map((step, index) => ({ name: `r${index}`, ...step })) });
const gateChanging = (steps, spec) => gateWith([changing(steps, spec)]);
const ownedBy = (kind) => ({
  ownerReferences: [{ apiVersion: 'apps/v1', kind, name: 'web', uid: 'u', controller: true }],
});
const imagesOf = ({ object }) => object.spec.containers.map(({ image }) => image);

const LABEL = { set: { path: 'metadata.labels["example.com/a~b"]', value: 'x' } };
const PULL_ALWAYS = { forEachContainer: true, set: { path: 'imagePullPolicy', value: 'Always' } };
const PIN = { pinImages: {} };
const BROKEN = { set: { path: 'metadata.labels.broken', cel: 'object.absent' } };

describe('steps', () => {
  test.each([
    [{ default: { path: 'spec.a.b', value: 1 } }, {}, { a: { b: 1 } }],
    [{ default: { path: 'spec.a', value: 1 } }, { a: null }, { a: 1 }],
    [{ default: { path: 'spec.a', value: 1 } }, { a: 0 }, { a: 0 }],
    [{ default: { path: 'spec.a', value: true } }, { a: false }, { a: false }],
    [{ default: { path: 'spec.l[*].p', value: 1 } }, { l: [{}, { p: 2 }] }, { l: [{ p: 1 }, { p: 2 }] }],
    [{ default: { path: 'spec.l[*].p', value: 1 } }, {}, {}],
    [{ set: { path: 'spec.a', value: { b: [1] } } }, { a: { c: 1 } }, { a: { b: [1] } }],
    [{ set: { path: 'spec.a', cel: '{"n": object.spec.b + 1}' } }, { b: 1 }, { a: { n: 2 }, b: 1 }],
    [{ set: { path: 'spec.a', cel: 'object.spec.?b' } }, { a: 1 }, { a: 1 }],
    [{ set: { path: 'spec.a', cel: 'object.spec.?b' } }, { b: 2 }, { a: 2, b: 2 }],
    [{ set: { path: 'spec.a', value: 1 }, when: 'has(object.spec.b)' }, {}, {}],
    [{ remove: { path: 'spec.a' } }, { a: 1, b: 2 }, { b: 2 }],
    [{ remove: { path: 'spec.a.b' } }, {}, {}],
    [{ remove: { path: 'spec.l[*]' } }, { l: [1, 2] }, { l: [] }],
  ])('%j turns %j into %j', async (step, before, after) => {
    const { object, outcome } = await (await gateChanging(step, { match: WIDGETS }))(widget(before));
    expect([outcome, object.spec]).toEqual(['allowed', after]);
  });

  test('a key such as __proto__ is ordinary data', async () => {
    const judge = await gateChanging({ set: { path: 'spec.__proto__.x', value: 1 } }, { match: WIDGETS });
    expect((await judge(widget({}))).patch).toEqual([{ op: 'add', path: '/spec/__proto__', value: { x: 1 } }]);
    expect({}.x).toBeUndefined();
  });

  test('forEachContainer reaches containers and init containers of the matched images', async () => {
    const step = { forEachContainer: true, set: { path: 'workingDir', cel: "'/' + container.name" } };
    const judge = await gateChanging(step, { match: { kinds: ['CronJob'], images: ['nginx'] } });
    const initContainers = [{ name: 'init', image: 'nginx:2' }];
    const { patch } = await judge(workload('CronJob', [CLEAN, 'nginx:1'], { pod: { initContainers } }));
    expect(patch).toEqual([
      { op: 'add', path: '/spec/jobTemplate/spec/template/spec/containers/1/workingDir', value: '/c1' },
      { op: 'add', path: '/spec/jobTemplate/spec/template/spec/initContainers/0/workingDir', value: '/init' },
    ]);
  });

  test('mutations run in name order, and each rule sees the work of those before', async () => {
    const judge = await gateWith([
      changing({ set: { path: 'spec.c', cel: 'object.spec.b + 1' } }, { match: WIDGETS }, 'second'),
      changing(
        [{ set: { path: 'spec.a', value: 1 } }, { set: { path: 'spec.b', cel: 'object.spec.a + 1' } }],
        { match: WIDGETS },
        'first',
      ),
    ]);
    expect((await judge(widget({}))).object.spec).toEqual({ a: 1, b: 2, c: 3 });
  });

  test('validation judges the mutated object', async () => {
    const images = policy('p', { rules: [NO_CRITICALS] });
    const replacing = (value) =>
      gateWith([images, changing({ forEachContainer: true, set: { path: 'image', value } })]);
    expect((await (await replacing(CLEAN))(pod(BAD))).outcome).toBe('allowed');
    expect((await (await replacing(BAD))(pod(CLEAN))).outcome).toBe('denied');
  });

  test("an exception for one image leaves only that image's container alone", async () => {
    const judge = await gateWith([
      changing(PULL_ALWAYS),
      exception('e', { rules: ['m'], match: { images: ['nginx'] } }),
    ]);
    expect((await judge(pod(['nginx:1', CLEAN]))).patch).toMatchObject([
      { path: '/spec/containers/1/imagePullPolicy' },
    ]);
  });

  test('a namespaceSelector that cannot be checked changes nothing', async () => {
    const judge = await gateChanging(LABEL, { match: { namespaceSelector: { matchLabels: { tier: 'prod' } } } });
    expect((await judge(pod(CLEAN), { resources: [namespace('default', { tier: 'prod' })] })).patch).toHaveLength(1);
    expect((await judge(pod(CLEAN))).patch).toEqual([]);
  });
});

describe('errors', () => {
  test.each([
    [undefined, 'denied'],
    ['audit', 'warned'],
    ['allow', 'allowed'],
  ])('with onError %s, a value that cannot be computed is %s, and other rules still run', async (onError, wanted) => {
    const { outcome, patch } = await (await gateChanging([BROKEN, PULL_ALWAYS], { onError }))(pod(CLEAN));
    expect([outcome, patch.length]).toEqual([wanted, 1]);
  });

  test('a path through something that is not an object is named', async () => {
    const judge = await gateChanging({ set: { path: 'spec.a.b', value: 1 } }, { match: WIDGETS });
    expect((await judge(widget({ a: 'text' }))).text).toContain('spec.a is not an object');
  });

  test('a broken mutation does not stop a controller from replacing a pod', async () => {
    const user = 'system:serviceaccount:kube-system:replicaset-controller';
    expect((await (await gateChanging(BROKEN))(pod(CLEAN, ownedBy('ReplicaSet')), { user })).outcome).toBe('warned');
  });

  test.each([
    [{ set: { path: 'metadata.name', value: 'x' } }, {}, 'identifies the object'],
    [{ set: { path: 'metadata.labels.example.com', value: 'x' } }, {}, 'in brackets'],
    [{ set: { path: 'metadata.labels.on', value: true } }, {}, 'must be text'],
    [{ set: { path: 'spec..a', value: 1 } }, {}, 'is not a path'],
    [{ set: { path: 'spec.a' } }, {}, 'exactly one of value, cel'],
    [{ set: { path: 'spec.a', cel: 'container.name' } }, {}, 'container'],
    [{ remove: { path: 'spec.volumes[0]' } }, {}, 'removing an item by its number'],
    [LABEL, { match: { operations: ['DELETE'] } }, 'only CREATE and UPDATE'],
    [PIN, { match: WIDGETS }, 'needs pods'],
  ])('%j %j is a load error', async (step, spec, message) => {
    await expect(gateChanging(step, spec)).rejects.toThrow(message);
  });
});

describe('pinning', () => {
  test('adds the digest that was judged, and leaves other images alone', async () => {
    const judge = await gateChanging(PIN);
    const pinned = `nginx@${digestOf('nginx')}`;
    const result = await judge(pod([CLEAN, 'unscanned:1', pinned]));
    expect(imagesOf(result)).toEqual([`${CLEAN}@${digestOf(CLEAN)}`, 'unscanned:1', pinned]);
    expect((await judge(result.object)).patch).toEqual([]);
  });

  test('reaches init containers and image volumes', async () => {
    const spec = {
      initContainers: [{ name: 'init', image: CLEAN }],
      volumes: [{ name: 'data', image: { reference: CLEAN } }],
    };
    const { patch } = await (await gateChanging(PIN))(pod('unscanned:1', {}, spec));
    expect(patch.map(({ path }) => path)).toEqual(['/spec/initContainers/0/image', '/spec/volumes/0/image/reference']);
  });

  test('satisfies requireDigest, and hides neither findings nor a blocked tag', async () => {
    const rules = [NO_CRITICALS, { name: 'lists', images: { requireDigest: true, deny: [BAD] } }];
    const judge = await gateWith([changing(PIN), policy('p', { rules })]);
    expect((await judge(pod(CLEAN))).outcome).toBe('allowed');
    expect((await judge(pod(BAD))).rules).toEqual(['p/no-criticals', 'p/lists']);
  });
});

describe('living with controllers and GitOps', () => {
  test('by default a Deployment gets no patch and its Pod does', async () => {
    const judge = await gateChanging([LABEL, PIN]);
    expect((await judge(deployment(CLEAN))).patch).toEqual([]);
    expect((await judge(pod(CLEAN, ownedBy('ReplicaSet')))).patch).toHaveLength(2);
  });

  test("image rewriting can leave out an operator's pods by their owner's kind", async () => {
    const judge = await gateChanging(PIN, { exclude: { ownerKinds: ['Cluster'] } });
    expect(imagesOf(await judge(pod(CLEAN, ownedBy('Cluster'))))).toEqual([CLEAN]);
    expect(imagesOf(await judge(pod(CLEAN, ownedBy('ReplicaSet'))))).not.toEqual([CLEAN]);
  });

  test('an owned ReplicaSet is never patched', async () => {
    const judge = await gateChanging(PULL_ALWAYS, { match: { kinds: ['ReplicaSet'] } });
    expect((await judge(workload('ReplicaSet', CLEAN, { metadata: ownedBy('Deployment') }))).patch).toEqual([]);
    expect((await judge(workload('ReplicaSet', CLEAN))).patch).toHaveLength(1);
  });

  test('by default an updated Pod gets no patch', async () => {
    const judge = await gateChanging([LABEL, PULL_ALWAYS]);
    expect((await judge(pod(CLEAN, { labels: { a: 'b' } }), { oldObject: pod(CLEAN) })).patch).toEqual([]);
  });

  test.each(['Pod', 'Job'])('the fixed pod spec of a stored %s is not patched, even on request', async (kind) => {
    const judge = await gateChanging([LABEL, PULL_ALWAYS, PIN], { match: { kinds: [kind], operations: ['UPDATE'] } });
    const { patch } = await judge(workload(kind, CLEAN, { metadata: { labels: { a: 'b' } } }), {
      oldObject: workload(kind, CLEAN),
    });
    expect(patch).toEqual([{ op: 'add', path: '/metadata/labels/example.com~1a~0b', value: 'x' }]);
  });

  test('a subresource is never patched', async () => {
    const judge = await gateChanging(LABEL, { match: { operations: ['UPDATE'] } });
    const request = { subResource: 'ephemeralcontainers' };
    expect((await judge(pod(CLEAN), { oldObject: pod(CLEAN), request })).patch).toEqual([]);
  });

  test.each([LABEL, BROKEN])('removing a finalizer is neither patched nor blocked by %j', async (step) => {
    const never = policy('p', { match: WIDGETS, onRunning: 'deny', rules: [{ name: 'r', cel: 'false' }] });
    const judge = await gateWith([changing(step, { match: WIDGETS }), never]);
    const oldObject = widget({}, { finalizers: ['example.com/cleanup'] });
    expect(await judge(widget({}), { oldObject })).toMatchObject({ outcome: 'warned', patch: [] });
  });
});
