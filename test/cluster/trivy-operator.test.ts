import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { directoryWith } from '../support/files.ts';
import { NO_CRITICALS, pod, policy, review, settings } from '../support/fixtures.ts';
import { repositoryWith } from '../support/gate.ts';
import { startServer } from '../support/server.ts';
import { hasSharedData, sharedData } from '../support/shared-data.ts';
import { inBase, install, PATIENCE_MS } from './support/install.ts';
import { dryRun, metric, mustCreate, pathOf, untilAnswered } from './support/objects.ts';

const scanning = (trivyOperator = {}) => ({ scanners: [{ name: 'in-cluster', trivyOperator }] });

describe.skipIf(!hasSharedData)("with Trivy Operator's real CRDs and reports", () => {
  const NGINX = pod('nginx:alpine');
  const LEAKY = pod('secret:latest');
  const rules = [NO_CRITICALS, { name: 'no-secrets', secrets: { max: 0 } }];
  let site;
  let cluster;
  let replica;

  function sample(name) {
    const object = JSON.parse(readFileSync(sharedData('scanners/trivy-operator', `${name}.json`), 'utf8'));
    const { report, metadata } = object;
    // The samples are older than the CRD, which now requires these fields.
    if (object.kind === 'VulnerabilityReport') {
      report.os = {};
      report.vulnerabilities = (report.vulnerabilities ?? []).map((row) => ({
        ...row,
        publishedDate: '',
        lastModifiedDate: '',
      }));
    }
    return { ...object, metadata: { name: metadata.name, labels: metadata.labels } };
  }
  const denialOf = (object, text) =>
    eventually(async () => expect((await dryRun(cluster, object)).body.message).toContain(text));

  beforeAll(async () => {
    const files = inBase({
      'policies/settings.yaml': settings(scanning()),
      'policies/images.yaml': policy('images', { onUnscanned: 'audit', rules }),
    });
    site = await install({ replicas: 1, files });
    cluster = site.cluster;
    [replica] = site.replicas();
  });
  afterAll(() => site?.stop());

  test('until the CRDs are installed the source is unavailable; then an image without a report is unscanned', async () => {
    const up = () => metric(replica, 'pratique_scanner_up{source="in-cluster",type="trivyOperator"}');
    await denialOf(NGINX, 'CustomResourceDefinition');
    expect(await up()).toBe(0);

    await cluster.kubectl(['apply', '--server-side', `--filename=${sharedData('scanners/trivy-operator-crds')}`]);
    const { warnings } = await untilAnswered(cluster, NGINX, 201, PATIENCE_MS);
    expect(warnings.join()).toMatch(/no .*scan|not been scanned/);
    expect(await up()).toBe(1);
  });

  test('a VulnerabilityReport and an ExposedSecretReport each deny their image', async () => {
    await mustCreate(cluster, sample('vulnerabilityreport-nginx-alpine'));
    await mustCreate(cluster, sample('exposedsecretreport-two'));
    await denialOf(NGINX, 'CVE-2023-23914');
    await denialOf(LEAKY, 'root/aws_secret.txt');
    expect((await dryRun(cluster, LEAKY)).body.message).not.toContain('AWS_secret_KEY');
  });

  test('a replica that starts later knows the reports before it is ready', async () => {
    await site.stopReplicas('SIGINT');
    [replica] = await site.startReplicas(1);
    const { scanners } = await replica.until(({ ready }) => ready);
    expect(scanners).toMatchObject([{ healthy: true, images: 2 }]);
    await denialOf(NGINX, 'CVE-2023-23914');
  });

  test('an image stays denied between the deletion of its report and the rescan', async () => {
    const vulnerable = sample('vulnerabilityreport-nginx-alpine');
    const about = (tag, name) => ({
      ...vulnerable,
      metadata: { name },
      report: { ...vulnerable.report, artifact: { repository: 'library/nginx', tag } },
    });
    await cluster.request('DELETE', pathOf(vulnerable));
    // A watch keeps its order, so once this report counts the deletion has been seen.
    await mustCreate(cluster, about('marker', 'marker'));
    await denialOf(pod('nginx:marker'), 'CVE-2023-23914');
    expect((await dryRun(cluster, NGINX)).body.message).toContain('CVE-2023-23914');

    const rescan = sample('vulnerabilityreport-clean');
    await mustCreate(cluster, { ...rescan, report: { ...rescan.report, updateTimestamp: new Date().toISOString() } });
    await untilAnswered(cluster, NGINX, 201);
  });

  test('a deleted report is forgotten after keepDeleted', async () => {
    await site.release(inBase({ 'policies/settings.yaml': settings(scanning({ keepDeleted: '1s' })) }));
    await denialOf(LEAKY, 'root/aws_secret.txt');
    await cluster.request('DELETE', pathOf(sample('exposedsecretreport-two')));
    expect((await untilAnswered(cluster, LEAKY, 201)).warnings.join()).toContain('no-secrets');
  });
});

// A stand-in lists these, since storing them in a real API server would take minutes.
test('10,000 reports, of twice the size of the heap, are listed in pages and only their findings kept', async () => {
  const REPORTS = 10_000;
  const reportOf = (index) => ({
    metadata: { namespace: 'default', name: `report-${index}` },
    report: {
      registry: { server: 'registry.example.com' },
      artifact: { repository: `app-${index}`, tag: '1' },
      vulnerabilities: Array.from({ length: 10 }, (_, row) => ({
        vulnerabilityID: `CVE-2024-${1000 + ((index + row) % 500)}`,
        severity: 'CRITICAL',
        resource: 'openssl',
        installedVersion: '1.0',
        description: `${index} ${row} `.padEnd(2600, 'x'),
      })),
    },
  });
  const limits = [];
  const api = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost');
    if (searchParams.has('watch')) return response.flushHeaders();
    if (!pathname.endsWith('/vulnerabilityreports')) return void response.end('{"metadata":{"resourceVersion":"1"}}');
    const start = Number(searchParams.get('continue'));
    const length = Math.min(Number(searchParams.get('limit') ?? REPORTS), REPORTS - start);
    limits.push(length);
    const metadata = { resourceVersion: '1', continue: start + length < REPORTS ? String(start + length) : '' };
    response.end(JSON.stringify({ metadata, items: Array.from({ length }, (_, index) => reportOf(start + index)) }));
  });
  await once(api.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => api.close().closeAllConnections());
  const kubeconfig = {
    clusters: [
      { name: 'test', cluster: { server: `http://127.0.0.1:${api.address().port}`, 'insecure-skip-tls-verify': true } },
    ],
    users: [{ name: 'test', user: {} }],
    contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
    'current-context': 'test',
  };

  const repository = repositoryWith([policy('images', { rules: [NO_CRITICALS] })], { spec: scanning() });
  const server = await startServer(join(repository, 'policies'), {
    kubeconfig: join(directoryWith({ kubeconfig }), 'kubeconfig'),
    env: { NODE_OPTIONS: '--max-old-space-size=128' },
  });
  onTestFinished(() => server.stop());
  await server.until(({ scanners: [source] }) => source.healthy && source.images === REPORTS, 2 * PATIENCE_MS);
  expect(Math.max(...limits)).toBeLessThanOrEqual(500);
  const { status } = await server.validate(review(pod('registry.example.com/app-9999:1')));
  expect(status.message).toContain('10 critical');
});
