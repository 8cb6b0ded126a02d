import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { startControlPlane } from './support/control-plane.ts';

const labels = { app: 'web' };
const deployment = {
  apiVersion: 'apps/v1',
  kind: 'Deployment',
  metadata: { name: 'web' },
  spec: {
    selector: { matchLabels: labels },
    template: { metadata: { labels }, spec: { containers: [{ name: 'web', image: 'nginx' }] } },
  },
};

test.each([false, true])(
  'controllers make Pods, with sharedControllerIdentity %s',
  async (sharedControllerIdentity) => {
    const cluster = await startControlPlane({ controllerManager: true, sharedControllerIdentity });
    onTestFinished(cluster.stop);
    await cluster.apply([deployment, 'apiVersion: v1\nkind: ConfigMap\nmetadata: {name: web}']);
    await eventually(async () => expect((await cluster.request('GET', '/api/v1/pods')).body.items).toHaveLength(1));
    const account = await cluster.request(
      'GET',
      '/api/v1/namespaces/kube-system/serviceaccounts/replicaset-controller',
    );
    expect(account.status).toBe(sharedControllerIdentity ? 404 : 200);
  },
);

test('knows its users, reports warnings, survives a restart and cleans up', async () => {
  const cluster = await startControlPlane({ users: { ada: ['sre', 'dev'] } });
  onTestFinished(cluster.stop);
  const whoami = await cluster.kubectl(['auth', 'whoami', '--output=json'], { user: 'ada' });
  expect(JSON.parse(whoami.stdout).status.userInfo.groups).toEqual(['sre', 'dev', 'system:authenticated']);
  expect((await cluster.apply(deployment, { user: 'ada', allowFailure: true })).stderr).toContain('forbidden');
  await expect(cluster.kubectl(['get', 'pod', 'absent'])).rejects.toThrow('not found');

  const path = '/api/v1/namespaces/default/configmaps';
  const created = await cluster.request('POST', path, { metadata: { name: 'kept' }, typo: 1 });
  expect(created).toMatchObject({ status: 201, warnings: ['unknown field "typo"'] });
  await cluster.stopApiServer();
  await expect(cluster.request('GET', path)).rejects.toThrow('ECONNREFUSED');
  await cluster.startApiServer();
  expect((await cluster.request('GET', `${path}/kept`)).status).toBe(200);
  await cluster.stop();
  expect(existsSync(cluster.dir)).toBe(false);
});

test('explains why the API server did not start', async () => {
  await expect(startControlPlane({ apiServerArgs: ['--no-such-flag'] })).rejects.toThrow('unknown flag');
});

test('does not outlive an owner that is killed', async () => {
  const script = `import { startControlPlane } from '${new URL('support/control-plane.ts', import.meta.url).href}';
    console.log(JSON.stringify(await startControlPlane()));`;
  const owner = spawn(process.execPath, ['--input-type=module', '--eval', script]);
  onTestFinished(() => owner.kill());
  const { dir, server } = JSON.parse(await once(owner.stdout, 'data'));
  owner.kill('SIGKILL');
  await eventually(async () => {
    const socket = connect(Number(new URL(server).port), '127.0.0.1');
    await expect(once(socket, 'connect').finally(() => socket.destroy())).rejects.toThrow('ECONNREFUSED');
  });
  rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
});
