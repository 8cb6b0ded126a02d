import { rmSync } from 'node:fs';
import { Agent } from 'node:https';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { issueCertificate } from '../../src/cluster/certificates.ts';
import { eventually } from '../support/eventually.ts';
import { directoryWith, project, writeFiles } from '../support/files.ts';
import {
  BAD,
  CLEAN,
  cve,
  exception,
  NO_CRITICALS,
  pod,
  policy,
  REPORTS,
  review,
  settings,
  STANDARD_REPORTS,
  trivyReport,
} from '../support/fixtures.ts';
import { repositoryWith } from '../support/gate.ts';
import { underLoad } from '../support/load.ts';
import { post, startServer } from '../support/server.ts';

const GATE = policy('p', { rules: [NO_CRITICALS] });
const version = (cluster, name = 'p') => ({
  'settings.yaml': settings({ mode: 'block', cluster, scanners: [REPORTS] }),
  [`${name}.yaml`]: policy(name, { match: { clusters: [cluster] }, rules: [NO_CRITICALS] }),
});

async function serve(root, options) {
  const server = await startServer(join(root, 'policies'), options);
  onTestFinished(() => server.stop());
  return server;
}

it('is not ready and admits nothing until a valid set has loaded', async () => {
  const root = directoryWith({ ...STANDARD_REPORTS, 'policies/settings.yaml': 'spec: [' });
  const server = await serve(root, { ready: false });
  await server.logged(({ event }) => event === 'policy-reload-failed');
  expect([(await server.ops('/readyz')).status, (await server.ops('/healthz')).status]).toEqual([503, 200]);
  expect(await server.validate(review(pod(CLEAN)))).toMatchObject({ allowed: false, status: { code: 503 } });
  writeFiles(join(root, 'policies'), version('a'));
  await server.until(({ ready }) => ready);
  expect((await server.validate(review(pod(CLEAN)))).allowed).toBe(true);
});

it.each([
  ['file events', ['--poll', '1h']],
  ['polling alone', ['--no-file-events', '--poll', '100ms']],
])("follows kubelet's swaps by %s, each whole and once, and never admits a bad pod meanwhile", async (_, args) => {
  const root = directoryWith(STANDARD_REPORTS);
  const publish = (files) => project(join(root, 'policies'), files);
  publish(version('v0'));
  const server = await serve(root, { args });
  const load = underLoad(async () => expect((await server.validate(review(pod(BAD)))).status.code).toBe(403));

  for (const cluster of ['v1', 'v2', 'v3']) {
    const { revision } = (await server.status()).policy;
    publish(version(cluster));
    await server.until((status) => status.policy.revision !== revision);
  }
  const { revision } = (await server.status()).policy;
  publish({ ...version('v4'), 'p.yaml': 'kind: [' });
  expect((await server.until((status) => !status.policy.current)).policy).toMatchObject({
    revision,
    errors: [expect.stringMatching(/p\.yaml:1:\d+: error/)],
  });
  expect((await server.ops('/metrics')).text).toMatch(
    /pratique_policy_reloads_total\{result="failure"\} 1\n[^]*pratique_policy_current 0/,
  );
  expect((await server.ops('/readyz')).status).toBe(200);
  publish(version('v5'));
  await server.logged((line) => line.cluster === 'v5');

  expect((await load.stop()).failures).toEqual([]);
  expect(server.logs.filter(({ event }) => event === 'policy-loaded')).toHaveLength(5);
  expect(server.logs.filter(({ event }) => event === 'policy-reload-failed')).toMatchObject([
    { level: 'error', revision },
  ]);
});

it('does not lose a policy whose file kubelet has swapped in but not yet linked', async () => {
  const root = directoryWith(STANDARD_REPORTS);
  project(join(root, 'policies'), version('a', 'old'));
  const server = await serve(root);
  project(join(root, 'policies'), version('b', 'new'));
  rmSync(join(root, 'policies/new.yaml'));
  await server.logged(({ event, previousRevision }) => event === 'policy-loaded' && previousRevision);
  expect((await server.validate(review(pod(BAD)))).status?.message).toContain('new/no-criticals');
});

it('waits out a file that is being rewritten in place', async () => {
  const root = repositoryWith([GATE]);
  const server = await serve(root);
  const load = underLoad(async () => expect((await server.validate(review(pod(BAD)))).allowed).toBe(false), 1);
  writeFiles(root, { 'policies/policies.yaml': '' });
  await sleep(150);
  writeFiles(root, { 'policies/policies.yaml': [GATE, policy('q', { rules: [NO_CRITICALS] })] });
  await server.until((status) => status.policy.policies === 2);
  expect((await load.stop()).failures).toEqual([]);
});

it.each([
  ['nothing', ''],
  ['its first comment', '# The image gate\n---\n'],
])('keeps the policies of a file that a failed write left with %s, until it is deleted', async (_, left) => {
  const root = repositoryWith([GATE]);
  const server = await serve(root);
  writeFiles(root, { 'policies/policies.yaml': left });
  const { errors } = await server.logged(({ event }) => event === 'policy-reload-failed');
  expect(errors).toEqual([expect.stringMatching(/policies\.yaml:1:1: error: this file held policies/)]);
  expect((await server.validate(review(pod(BAD)))).allowed).toBe(false);
  rmSync(join(root, 'policies/policies.yaml'));
  await server.until(({ policy: now }) => now.current && now.policies === 0);
});

it('lets the last exception of a file be taken out', async () => {
  const excused = exception('e', { rules: ['p'] });
  const root = writeFiles(repositoryWith([GATE]), { 'policies/exceptions.yaml': excused });
  const server = await serve(root);
  writeFiles(root, { 'policies/exceptions.yaml': '' });
  await server.until(({ policy: now }) => now.current && now.exceptions === 0);
  expect((await server.validate(review(pod(BAD)))).allowed).toBe(false);
});

it('follows new and broken reports without a policy reload', async () => {
  const root = repositoryWith([GATE]);
  const server = await serve(root);
  const verdict = async () => (await server.validate(review(pod(CLEAN)))).status?.message ?? 'admitted';
  expect(await verdict()).toBe('admitted');
  writeFiles(root, { 'reports/clean.json': '{"SchemaVersion": 2, ' });
  await eventually(async () => expect(await verdict()).toContain('unavailable'));
  expect((await server.status()).reportProblems).toEqual([expect.stringContaining('clean.json')]);
  writeFiles(root, { 'reports/clean.json': trivyReport(CLEAN, [cve('CVE-2027-1')]) });
  await eventually(async () => expect(await verdict()).toContain('CVE-2027-1'));
});

it('takes a new certificate under load, and ignores a mismatched pair', async () => {
  const server = await serve(repositoryWith([GATE]));
  const [next, other] = await Promise.all([1, 2].map(() => issueCertificate(['127.0.0.1'], 3_600_000)));
  const agent = new Agent({ ca: [server.ca, next.ca], maxCachedSessions: 0 });
  const handshake = async () => (await post(server.port, '/validate', review(pod(CLEAN)), { agent })).serial;
  const first = await handshake();
  const load = underLoad(handshake, 2);

  writeFiles(server.tlsDirectory, { 'tls.crt': next.cert, 'tls.key': other.key });
  await server.logged(({ event }) => event === 'certificate-ignored');
  expect(await handshake()).toBe(first);
  writeFiles(server.tlsDirectory, { 'tls.key': next.key });
  const { certificate } = await server.until((status) => status.certificate.serial !== first);
  expect(await handshake()).toBe(certificate.serial);
  expect((await load.stop()).failures).toEqual([]);
});

it('drains on SIGTERM: unready, still answering, and closing each connection', async () => {
  const server = await serve(repositoryWith([GATE]), { args: ['--drain', '4s'] });
  const load = underLoad(async () => expect((await server.validate(review(pod(CLEAN)))).allowed).toBe(true));
  server.child.kill('SIGTERM');
  await server.logged(({ event }) => event === 'draining');
  expect((await server.ops('/readyz')).status).toBe(503);
  expect((await server.send('/validate', review(pod(BAD)))).headers.connection).toBe('close');
  const { sent, failures } = await load.stop();
  expect([failures, (await server.exited)[0]]).toEqual([[], 0]);
  expect(server.logs.filter(({ event }) => event === 'decision')).toHaveLength(sent + 1);
});

it('keeps answering while nothing reads its log, and loses no denial', async () => {
  const files = {
    ...STANDARD_REPORTS,
    'reports/bad.json': trivyReport(
      BAD,
      Array.from({ length: 200 }, (_, index) => cve(`CVE-2027-${index}`)),
    ),
  };
  const server = await serve(repositoryWith([GATE], { files }));
  server.child.stdout.pause();
  for (let index = 0; index < 400; index++)
    await server.validate(review(pod(index % 2 ? BAD : CLEAN, { name: `n${index}` })));
  expect((await server.status()).droppedLogLines).toEqual({
    routine: expect.toSatisfy((count) => count > 0),
    essential: 0,
  });
  server.child.stdout.resume();
  await server.logged(({ name }) => name === 'n399');
  expect(server.logs.filter(({ outcome }) => outcome === 'denied').map(({ name }) => name)).toEqual(
    Array.from({ length: 200 }, (_, index) => `n${index * 2 + 1}`),
  );
});
