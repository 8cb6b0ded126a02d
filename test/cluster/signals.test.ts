/** Events and notifications from an installed replica. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Agent } from 'node:https';
import { json } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import {
  BAD,
  BREAK_GLASS,
  cve,
  GLASS_LABEL,
  pod,
  review,
  settings,
  STANDARD_REPORTS,
  trivyReport,
} from '../support/fixtures.ts';
import { post } from '../support/server.ts';
import { startForwarder } from './support/forwarder.ts';
import { inBase, install, NAMESPACE, OWN, PATIENCE_MS } from './support/install.ts';
import { create, dryRun, metric } from './support/objects.ts';

const WORDY = 'registry.example.com/wordy:1';
const wordyReport = trivyReport(
  WORDY,
  Array.from({ length: 20 }, (_, index) => cve(`CVE-2024-10${index + 10}`)),
);
const wordyPolicy = {
  apiVersion: 'pratique.dev/v1',
  kind: 'Policy',
  metadata: { name: 'wordy' },
  spec: {
    match: { images: [WORDY] },
    rules: Array.from({ length: 10 }, (_, index) => ({
      name: `rule-${index}`,
      vulnerabilities: { severity: 'critical' },
      message: '脆弱性があります'.repeat(30),
    })),
  },
};

const notified = [];
const endpoint = createServer((request, response) => {
  void json(request).then((body) => {
    notified.push(body);
    response.end();
  });
});
let site;
let cluster;
let network;
let replica;
let agent;

beforeAll(async () => {
  // Relative, since the pod's root is a directory here.
  const notifications = [{ name: 'pager', http: { urlFile: '../../../var/run/secrets/pratique/pager-url' } }];
  site = await install({
    replicas: 0,
    files: inBase({
      ...STANDARD_REPORTS,
      'reports/wordy.json': wordyReport,
      'policies/wordy.yaml': wordyPolicy,
      'policies/signals.yaml': settings({ breakGlass: BREAK_GLASS, notifications, audit: { enabled: false } }),
    }),
  });
  cluster = site.cluster;
  await once(endpoint.listen(0, '127.0.0.1'), 'listening');
  const stringData = { 'pager-url': `http://127.0.0.1:${endpoint.address().port}/alerts` };
  await cluster.request('POST', `${OWN}/secrets`, { metadata: { name: 'pratique-secrets' }, stringData });

  network = await startForwarder({}, () => Number(new URL(cluster.server).port));
  [replica] = await site.startReplicas(1, {
    server: `https://127.0.0.1:${network.port}`,
    keep: ({ event }) => event !== 'decision',
  });
  await site.settled();
  const ca = Buffer.from((await site.webhooks())[0].clientConfig.caBundle, 'base64');
  agent = new Agent({ keepAlive: true, maxSockets: 8, ca, servername: `pratique.${NAMESPACE}.svc` });
});
afterAll(async () => {
  agent?.destroy();
  endpoint.close().closeAllConnections();
  await site?.stop();
  await network?.stop();
});

const eventsAbout = async (name) => (await site.get(`/api/v1/events?fieldSelector=involvedObject.name=${name}`)).items;
const eventAbout = (name, reason) =>
  eventually(async () => {
    const event = (await eventsAbout(name)).findLast((one) => one.reason === reason);
    expect(event).toBeDefined();
    return event;
  }, PATIENCE_MS);
const deliveries = async (result) =>
  (await metric(replica, `pratique_deliveries_total{channel="events",result="${result}"}`)) ?? 0;

/** Straight to the replica, in batches, and returns how many were denied. */
async function askAbout(names) {
  let denied = 0;
  for (let start = 0; start < names.length; start += 100) {
    const ask = (name) => post(replica.port, '/validate', review(pod(BAD, { name, namespace: 'default' })), { agent });
    const answers = await Promise.all(names.slice(start, start + 100).map(ask));
    denied += answers.filter(({ body }) => body.response.status.code === 403).length;
  }
  return denied;
}

test('a denial gives an Event beside the object, and a notification to the URL in the mounted Secret', async () => {
  expect((await create(cluster, pod(BAD, { name: 'denied' }))).status).toBe(403);
  expect(await eventAbout('denied', 'PolicyDenied')).toMatchObject({
    type: 'Warning',
    metadata: { namespace: 'default' },
    involvedObject: { kind: 'Pod' },
    message: expect.stringContaining('CVE-2024-0001'),
  });
  await eventually(() => expect(notified).toMatchObject([{ topic: 'denied', name: 'denied', cluster: 'prod' }]));
});

test('break glass gives an Event that does not reveal the label', async () => {
  expect((await create(cluster, pod(BAD, { name: 'urgent', labels: GLASS_LABEL }))).status).toBe(201);
  expect(JSON.stringify(await eventAbout('urgent', 'BreakGlassUsed'))).not.toMatch(/emergency|let-me-through/);
});

test('a long message is cut between characters, to what an Event may hold', async () => {
  await create(cluster, pod(WORDY, { name: 'wordy' }));
  const { message } = await eventAbout('wordy', 'PolicyDenied');
  expect(Buffer.byteLength(message)).toBeGreaterThan(1000);
  expect(Buffer.byteLength(message)).toBeLessThanOrEqual(1024);
  expect(message).not.toContain('\uFFFD');
});

test('a dry run gets the same verdict, and no Event or notification', async () => {
  const rehearsed = await dryRun(cluster, pod(BAD, { name: 'rehearsed' }));
  expect((await dryRun(cluster, pod(BAD, { name: 'rehearsed', labels: GLASS_LABEL }))).status).toBe(201);
  const real = await create(cluster, pod(BAD, { name: 'performed' }));
  expect(rehearsed.body.message).toBe(real.body.message.replaceAll('performed', 'rehearsed'));
  // Deliveries keep their order, so those of the dry runs would have come first.
  await eventAbout('performed', 'PolicyDenied');
  await eventually(() => expect(notified.at(-1).name).toBe('performed'));
  expect(await eventsAbout('rehearsed')).toEqual([]);
  expect(notified.map(({ name }) => name)).not.toContain('rehearsed');
});

test('a reload, an alert in log mode and a failed reload each give an Event', async () => {
  await site.release({ 'overlays/prod/mode.yaml': settings({ mode: 'log' }) });
  const { revision } = (await replica.status()).policy;
  await eventually(async () =>
    expect(await eventsAbout('pratique-policies')).toContainEqual(
      expect.objectContaining({ type: 'Normal', reason: 'PolicyLoaded', message: expect.stringContaining(revision) }),
    ),
  );
  const described = await cluster.kubectl(['describe', 'configmap', 'pratique-policies', `--namespace=${NAMESPACE}`]);
  expect(described.stdout).toContain('PolicyLoaded');
  await create(cluster, pod(BAD, { name: 'logged' }));
  await eventAbout('logged', 'PolicyViolationAdmitted');

  const edit = (text) =>
    cluster.request('PATCH', `${OWN}/configmaps/pratique-policies`, {
      metadata: { annotations: { 'pratique.dev/skip-validation': text && 'true' } },
      data: { 'broken.yaml': text },
    });
  await edit('kind: [');
  await site.syncVolumes();
  const { message } = await eventAbout('pratique-policies', 'PolicyReloadFailed');
  expect(message).toMatch(new RegExp(`revision ${revision} stays in force.*broken\\.yaml:1:`));
  await eventually(() => expect(notified.at(-1).topic).toBe('reload-failed'));
  await edit(null);
  await site.release({ 'overlays/prod/mode.yaml': settings({ mode: 'block' }) });
});

test('10,000 identical denials cause one write', async () => {
  expect(await askAbout([...Array(10_000).fill('repeated'), 'last'])).toBe(10_001);
  await eventAbout('last', 'PolicyDenied');
  expect(await eventsAbout('repeated')).toHaveLength(1);
  expect(await deliveries('duplicate')).toBeGreaterThanOrEqual(9999);
  await eventually(() => expect(notified.at(-1).name).toBe('last'));
  expect(notified.filter(({ name }) => name === 'repeated')).toHaveLength(1);
});

test('while the API server hangs, reviews are answered, the queue drops and counts, and caches show their age', async () => {
  const age = () => metric(replica, 'pratique_watch_age_seconds{resource="namespaces"}');
  network.stall();
  expect(await askAbout(Array.from({ length: 600 }, (_, index) => `flood-${index}`))).toBe(600);
  expect(await eventsAbout('flood-0')).toEqual([]);
  expect(await deliveries('dropped')).toBeGreaterThan(90);
  const stale = await age();
  await eventually(async () => expect(await age()).toBeGreaterThan(stale + 1));
  expect((await replica.ops('/readyz')).status).toBe(200);

  network.resume();
  await eventAbout('flood-0', 'PolicyDenied');
  await eventually(async () => expect(await age()).toBeLessThan(stale + 1));
});
