import { X509Certificate } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { issueCertificate } from '../../src/cluster/certificates.ts';
import { eventually } from '../support/eventually.ts';
import { BAD, pod, STANDARD_REPORTS } from '../support/fixtures.ts';
import { underLoad } from '../support/load.ts';
import { CONFIGURATIONS, inBase, install, NAMESPACE, OWN, PATIENCE_MS } from './support/install.ts';
import { untilAnswered } from './support/objects.ts';
import { overlayWith } from './support/repository.ts';
import { expectNoFailure, expectVerdicts } from './support/traffic.ts';

const SECRET = `${OWN}/secrets/pratique-tls`;
const OVERLAP = '--cert-overlap=3s';
const decode = (base64) => Buffer.from(base64, 'base64').toString();
const encode = (text) => Buffer.from(text).toString('base64');
const serialOf = (pem) => new X509Certificate(pem).serialNumber;

describe('the self-managed certificate', () => {
  let site;
  beforeAll(async () => {
    site = await install({ files: inBase(STANDARD_REPORTS), pod: { args: [OVERLAP] } });
  });
  afterAll(() => site?.stop());

  /** Waits until the Secret, the webhooks and the replicas agree on one authority, and returns the serial. */
  const atRest = (previous = '') =>
    eventually(async () => {
      const { data } = await site.get(SECRET);
      const serial = serialOf(decode(data['tls.crt']));
      expect(serial).not.toBe(previous);
      expect(Object.keys(data)).toEqual(['ca.crt', 'tls.crt', 'tls.key']);
      expect(decode(data['ca.crt']).match(/BEGIN/g)).toHaveLength(1);
      for (const { clientConfig } of await site.webhooks()) expect(clientConfig.caBundle).toBe(data['ca.crt']);
      for (const replica of site.replicas()) expect((await replica.status()).certificate.serial).toBe(serial);
      return serial;
    }, PATIENCE_MS);

  async function expectSmoothRotation(cause) {
    const before = await atRest();
    const load = underLoad(expectVerdicts(site.cluster), 2);
    await cause();
    await atRest(before);
    await expectNoFailure(load);
  }

  test('replicas that start together agree on one, and one of them leads', async () => {
    await atRest();
    expect(site.logs(({ event }) => event === 'certificate-written')).toHaveLength(1);
    expect(site.logs(({ event }) => event === 'leader-changed')).toHaveLength(1);
    expect(site.logs(({ level }) => level === 'error')).toEqual([]);
    await site
      .replicas()
      .find((replica) => !replica.logs.some(({ leader }) => leader))
      .stop();
    await untilAnswered(site.cluster, pod(BAD), 403);
  });

  test('a rotation on request fails no request, even when the leader goes away halfway', async () => {
    const leader = await site.leader();
    await expectSmoothRotation(async () => {
      await site.cluster.kubectl([
        'annotate',
        `--namespace=${NAMESPACE}`,
        'secret/pratique-tls',
        'pratique.dev/rotate=now',
      ]);
      await leader.logged(({ msg }) => msg.includes('trusting a new authority'));
      await leader.stop('SIGTERM');
      await site.startReplicas(1);
    });
    expect((await site.get(SECRET)).metadata.annotations).toBeUndefined();
  });

  test('deleting the Secret fails no request', async () => {
    await expectSmoothRotation(() => site.cluster.request('DELETE', SECRET));
  });

  test('a Secret that was overwritten with a wrong key is replaced without a failed request', async () => {
    const { key } = await issueCertificate(['example.com'], 60_000);
    await expectSmoothRotation(() => site.cluster.request('PATCH', SECRET, { data: { 'tls.key': encode(key) } }));
  });

  test('with the Secret and every replica gone, new replicas start afresh and renew in time', async () => {
    const lost = await atRest();
    await site.stopReplicas('SIGINT');
    await site.cluster.request('DELETE', SECRET);
    await site.startReplicas(2, { args: [OVERLAP, '--cert-lifetime=36s'] });
    await atRest(lost);
    await site.settled();
    await untilAnswered(site.cluster, pod(BAD), 403);
    const { expiresAt } = (await site.replicas()[0].status()).certificate;
    await expectSmoothRotation(() => {});
    expect((await site.replicas()[0].status()).certificate.expiresAt > expiresAt).toBe(true);
  });
});

// cert-manager itself does not run here: the test writes what it and its CA injector would.
test('with the cert-manager component, the certificate and caBundle are left to it', async () => {
  const withoutItsKinds = {
    target: { group: 'cert-manager.io' },
    patch: JSON.stringify({ $patch: 'delete', kind: 'Any', metadata: { name: 'any' } }),
  };
  const overlay = overlayWith('issued', 'prod', {
    components: ['../../components/cert-manager'],
    patches: [withoutItsKinds],
  });
  const site = await install({ overlay: 'issued', replicas: 0, files: { ...overlay, ...inBase(STANDARD_REPORTS) } });
  onTestFinished(site.stop);

  async function issue() {
    const { ca, cert, key } = await issueCertificate([`pratique.${NAMESPACE}.svc`], 3_600_000);
    const metadata = { name: 'pratique-issued-tls', namespace: NAMESPACE };
    await site.cluster.apply({
      apiVersion: 'v1',
      kind: 'Secret',
      metadata,
      stringData: { 'tls.crt': cert, 'tls.key': key },
    });
    for (const path of CONFIGURATIONS) {
      const { webhooks } = await site.get(path);
      const patch = webhooks.map((_, i) => ({
        op: 'add',
        path: `/webhooks/${i}/clientConfig/caBundle`,
        value: encode(ca),
      }));
      await site.cluster.request('PATCH', path, patch, { contentType: 'application/json-patch+json' });
    }
    return { caBundle: encode(ca), serial: serialOf(cert) };
  }

  await issue();
  const [replica] = await site.startReplicas(1);
  await site.settled();
  const { caBundle, serial } = await issue();
  await site.syncVolumes();
  await replica.until(({ certificate }) => certificate.serial === serial);
  await untilAnswered(site.cluster, pod(BAD), 403);
  for (const { clientConfig } of await site.webhooks()) expect(clientConfig.caBundle).toBe(caBundle);
  expect((await site.cluster.request('GET', SECRET)).status).toBe(404);
  expect(site.logs(({ event }) => event?.endsWith('-failed'))).toEqual([]);
});
