/** What runs keeps running, with the real controller manager making the requests. */
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import {
  BAD,
  BREAK_GLASS,
  CLEAN,
  cve,
  deployment,
  GLASS_LABEL,
  pod,
  settings,
  STANDARD_REPORTS,
  trivyReport,
  workload,
  WORSE,
} from '../support/fixtures.ts';
import { inBase, install, PATIENCE_MS } from './support/install.ts';
import { create, dryRun, mustCreate, pathOf, untilAnswered } from './support/objects.ts';
import { INJECT_LABEL, startSidecarInjector } from './support/sidecar-injector.ts';

const [V1, V2, V3] = [1, 2, 3].map((version) => `registry.example.com/app:${version}`);
const reportsWith = (vulnerabilities) =>
  inBase(
    Object.fromEntries([V1, V2, V3].map((image, i) => [`reports/app-${i}.json`, trivyReport(image, vulnerabilities)])),
  );

const EDITORS = [
  {
    apiVersion: 'rbac.authorization.k8s.io/v1',
    kind: 'Role',
    metadata: { name: 'editor' },
    rules: [{ apiGroups: ['', 'apps', 'batch'], resources: ['*'], verbs: ['*'] }],
  },
  {
    apiVersion: 'rbac.authorization.k8s.io/v1',
    kind: 'RoleBinding',
    metadata: { name: 'editor' },
    roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name: 'editor' },
    subjects: ['developer', 'on-call'].map((name) => ({ kind: 'User', name })),
  },
];
const NODE = { apiVersion: 'v1', kind: 'Node', metadata: { name: 'node' } };
const AS_DEVELOPER = { user: 'developer' };

// No pod ever becomes ready here, so no rollout may wait for one.
const SPECS = {
  Deployment: { strategy: { rollingUpdate: { maxUnavailable: '100%' } } },
  StatefulSet: { podManagementPolicy: 'Parallel' },
};
const named = (kind, name, image, { metadata = {}, spec = {}, template = {} } = {}) =>
  workload(kind, image, {
    metadata: { name, ...metadata },
    template,
    spec: { ...SPECS[kind], ...spec },
    pod: { tolerations: [{ operator: 'Exists' }], terminationGracePeriodSeconds: 0 },
  });
const ROLLING = ['Deployment', 'StatefulSet', 'DaemonSet'];
const KINDS = [...ROLLING, 'ReplicationController', 'ReplicaSet', 'Job'];

describe.each([
  ['each controller has its own ServiceAccount', false],
  ['all controllers share one identity', true],
])('when %s', (_, sharedControllerIdentity) => {
  let site;
  let cluster;
  const kubectl = (...args) => cluster.kubectl(args, AS_DEVELOPER);
  const setImage = (kind, name, image, user = 'developer') =>
    cluster.request(
      'PATCH',
      pathOf(named(kind, name, image)),
      [{ op: 'replace', path: '/spec/template/spec/containers/0/image', value: image }],
      { user, contentType: 'application/json-patch+json' },
    );

  /** Waits until a workload's pods have exactly these first images, and none of them is one of `gone`. */
  const podsOf = (name, images, gone = []) =>
    eventually(async () => {
      const { items } = await site.get(`/api/v1/namespaces/default/pods?labelSelector=app=${name}`);
      const live = items.filter(({ metadata }) => !metadata.deletionTimestamp);
      const isNew = ({ metadata }) => !gone.some((old) => old.metadata.uid === metadata.uid);
      const refusals = site.logs((line) => line.outcome === 'denied' && line.user.startsWith('system:')).slice(-1);
      expect(
        live.map((one) => (isNew(one) ? one.spec.containers[0].image : 'the old pod')),
        JSON.stringify(refusals),
      ).toEqual(images);
      return live;
    }, PATIENCE_MS);

  async function replacePods(name, images) {
    const pods = await podsOf(name, images);
    for (const { metadata } of pods) await cluster.request('DELETE', pathOf(pod('', metadata)));
    return podsOf(name, images, pods);
  }

  beforeAll(async () => {
    site = await install({
      replicas: 1,
      files: { ...inBase(STANDARD_REPORTS), ...reportsWith([]) },
      controlPlane: { controllerManager: true, sharedControllerIdentity, users: { developer: [], 'on-call': ['sre'] } },
    });
    cluster = site.cluster;
    await cluster.apply([...EDITORS, NODE]);
    const partitioned = { replicas: 2, updateStrategy: { rollingUpdate: { partition: 1 } } };
    for (const object of [
      ...KINDS.map((kind) => named(kind, kind.toLowerCase(), ROLLING.includes(kind) ? V1 : V2)),
      named('CronJob', 'cronjob', V2),
      named('StatefulSet', 'partitioned', V1, { spec: partitioned }),
      named('Deployment', 'meshed', V2, { template: { labels: { [INJECT_LABEL]: 'true' } } }),
    ])
      await mustCreate(cluster, object, AS_DEVELOPER);
    for (const kind of ROLLING) {
      await podsOf(kind.toLowerCase(), [V1]);
      await setImage(kind, kind.toLowerCase(), V2);
    }
    await podsOf('partitioned', [V1, V1]);
    await setImage('StatefulSet', 'partitioned', V2);
    await podsOf('partitioned', [V1, V2]);
    for (const name of [...KINDS.map((kind) => kind.toLowerCase()), 'meshed']) await podsOf(name, [V2]);

    await site.release(reportsWith([cve('CVE-2026-9999')]));
    await untilAnswered(cluster, pod(V2), 403);
    // Nothing that the first replica may have remembered can help from here on.
    await site.stopReplicas();
    await site.startReplicas(1);
    await site.replicas()[0].until(({ ready }) => ready);
    await untilAnswered(cluster, pod(CLEAN), 201);
  });
  afterAll(() => site?.stop());

  describe('after a new critical vulnerability and a restart of Pratique', () => {
    test.each([...KINDS, 'CronJob', 'Pod'])('a new %s with that image is denied', async (kind) => {
      const { status, body } = await create(cluster, named(kind, 'new', V2), AS_DEVELOPER);
      expect(status).toBe(403);
      expect(body.message).toContain('CVE-2026-9999');
    });

    test.each(KINDS)('a deleted pod of a %s is replaced, with a warning in the log and an Event', async (kind) => {
      const [{ metadata }] = await replacePods(kind.toLowerCase(), [V2]);
      const [owner] = metadata.ownerReferences;
      await eventually(async () => {
        expect(site.logs((line) => line.name === metadata.name).at(-1)).toMatchObject({
          level: 'warn',
          outcome: 'warned',
          violations: [{ rule: 'no-criticals', action: 'audit' }],
        });
        const selector = `involvedObject.uid=${owner.uid},reason=RunningWorkloadViolates`;
        const { items } = await site.get(`/api/v1/namespaces/default/events?fieldSelector=${selector}`);
        expect(items[0].message).toContain('CVE-2026-9999');
      });
    });

    test('a StatefulSet halfway through a rollout replaces pods of both revisions', async () => {
      expect(await replacePods('partitioned', [V1, V2])).toHaveLength(2);
    });

    test.each(['Deployment', 'StatefulSet'])('a %s scales up and down', async (kind) => {
      const name = kind.toLowerCase();
      await kubectl('scale', `${name}/${name}`, '--replicas=3');
      await podsOf(name, [V2, V2, V2]);
      for (const replicas of [0, 1]) {
        const answer = await cluster.request(
          'PATCH',
          pathOf(named(kind, name, V2)),
          { spec: { replicas } },
          AS_DEVELOPER,
        );
        expect(answer).toMatchObject({ status: 200, warnings: [expect.stringContaining('no-criticals')] });
        await podsOf(name, Array(replicas).fill(V2));
      }
    });

    test.each(ROLLING)('a %s rolls back and restarts, but takes no other vulnerable image', async (kind) => {
      const name = kind.toLowerCase();
      expect((await setImage(kind, name, V3)).status).toBe(403);
      await kubectl('rollout', 'undo', `${name}/${name}`);
      const rolledBack = await podsOf(name, [V1]);
      await kubectl('rollout', 'restart', `${name}/${name}`);
      await podsOf(name, [V1], rolledBack);
    });

    test('a CronJob still runs', async () => {
      // A run that is overdue starts at once.
      const overdue = { status: { lastScheduleTime: new Date(Date.now() - 400 * 86_400_000).toISOString() } };
      await cluster.request('PATCH', `${pathOf(named('CronJob', 'cronjob', V2))}/status`, overdue);
      const [{ metadata }] = await podsOf('cronjob', [V2]);
      expect(metadata.ownerReferences).toMatchObject([{ kind: 'Job' }]);
    });

    test('an ownerReference that a user copies gains nothing', async () => {
      const [{ metadata }] = await podsOf('meshed', [V2]);
      const { labels, ownerReferences } = metadata;
      expect((await create(cluster, pod(V2, { labels, ownerReferences }), AS_DEVELOPER)).status).toBe(403);

      const replicaSet = await site.get(pathOf(named('ReplicaSet', ownerReferences[0].name, V2)));
      const copy = { ...replicaSet, metadata: { name: 'copy', ownerReferences: replicaSet.metadata.ownerReferences } };
      expect((await create(cluster, copy, AS_DEVELOPER)).status).toBe(403);
    });

    test('a sidecar that is injected after the template was judged is judged itself', async () => {
      const injector = await startSidecarInjector(cluster, BAD);
      onTestFinished(() => injector.stop());
      const [old] = await podsOf('meshed', [V2]);
      await cluster.request('DELETE', pathOf(pod('', old.metadata)));
      await eventually(() =>
        expect(
          site.logs(({ name, outcome }) => name?.startsWith('meshed-') && outcome === 'denied')[0].violations,
        ).toEqual(
          expect.arrayContaining([
            expect.objectContaining({ image: BAD, action: 'deny' }),
            expect.objectContaining({ image: V2, action: 'audit' }),
          ]),
        ),
      );
      await podsOf('meshed', []);

      injector.image = CLEAN;
      const [replacement] = await podsOf('meshed', [V2]);
      expect(replacement.spec.containers[1].image).toBe(CLEAN);
    });
  });

  describe.each([
    ['anyone', undefined],
    ['one group', ['sre']],
  ])('with break glass open to %s', (who, groups) => {
    const marks = { labels: GLASS_LABEL, annotations: { 'pratique.dev/break-glass-reason': 'INC-1' } };
    beforeAll(() =>
      site.release(
        inBase({ 'policies/glass.yaml': settings({ breakGlass: { ...BREAK_GLASS, groups, requireReason: true } }) }),
      ),
    );

    test.each(['metadata', 'template'])("on a Deployment's %s it reaches the ReplicaSet and Pods", async (place) => {
      const name = `${who.replace(' ', '-')}-${place}`;
      const emergency = named('Deployment', name, BAD, { [place]: marks });
      expect((await dryRun(cluster, emergency, AS_DEVELOPER)).status).toBe(groups ? 403 : 201);
      await mustCreate(cluster, emergency, { user: 'on-call' });
      await replacePods(name, [BAD]);
      await eventually(() => {
        const uses = site.logs((line) => line.name?.startsWith(name) && line.outcome === 'break-glass' && line.alert);
        expect(new Set(uses.map(({ kind }) => kind))).toEqual(new Set(['Deployment', 'ReplicaSet', 'Pod']));
      });
      expect((await setImage('Deployment', name, WORSE)).status).toBe(groups ? 403 : 200);
      expect((await create(cluster, deployment(BAD), { user: 'on-call' })).status).toBe(403);
    });
  });

  test('no Event reveals the break-glass label', async () => {
    const events = await eventually(async () => {
      const { items } = await site.get('/api/v1/events');
      expect(items.map(({ reason }) => reason)).toContain('BreakGlassUsed');
      return items;
    });
    expect(JSON.stringify(events)).not.toContain(BREAK_GLASS.label.value);
  });
});
