/** Builds the Dockerfile with buildah and no network: the base images are stand-ins made of this machine's Node. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, cpSync, mkdirSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { install, NAMESPACE } from '../cluster/support/install.ts';
import { findObject, objectsOf, render } from '../cluster/support/repository.ts';
import { ROOT, run } from '../support/cli.ts';
import { eventually } from '../support/eventually.ts';
import { directoryWith } from '../support/files.ts';
import { freePort } from '../support/ports.ts';

const storage = directoryWith();
const STORAGE = ['--storage-driver=vfs', `--root=${storage}/root`, `--runroot=${storage}/run`];

async function buildah(...args) {
  const { code, stdout, stderr } = await run('buildah', [...STORAGE, ...args]);
  if (code !== 0) throw new Error(`buildah ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout.trim();
}

/** Node, a shell and their libraries. Its npm does nothing: the build is given the packages that are installed here. */
async function makeBase(name) {
  const root = directoryWith({ 'bin/npm': '#!/bin/sh\n', 'src/node_modules/.keep': '' });
  for (const [from, to] of [
    [process.execPath, 'bin/node'],
    ['/bin/sh', 'bin/sh'],
  ]) {
    const libraries = (await run('ldd', [from])).stdout.match(/\/\S+/g) ?? [];
    for (const library of libraries) cpSync(realpathSync(library), join(root, library));
    cpSync(realpathSync(from), join(root, to));
  }
  mkdirSync(join(root, 'tmp'));
  for (const path of ['.', 'bin/npm']) chmodSync(join(root, path), 0o755);
  const container = await buildah('from', 'scratch');
  await buildah('copy', container, root, '/');
  await buildah('config', '--env=PATH=/bin', container);
  await buildah('commit', '--rm', container, name);
}

/** A directory that the image's user can use. */
function volumeWith(files, mountPath) {
  const directory = directoryWith(files);
  chmodSync(directory, 0o777);
  return `--volume=${directory}:${mountPath}`;
}

// Without root, buildah needs user namespaces, which hosted runners restrict; the workflow tries the real image.
describe.skipIf(process.getuid() !== 0)('the image', () => {
  let container;
  let config;
  const command = (options, args) => [
    ...STORAGE,
    'run',
    '--isolation=chroot',
    ...options,
    container,
    '--',
    ...config.Entrypoint,
    ...args,
  ];
  const inImage = (args, { options = [], input = '' } = {}) => run('buildah', command(options, args), { input });

  beforeAll(async () => {
    await makeBase('localhost/base');
    await buildah(
      'build',
      '--isolation=chroot',
      '--pull=never',
      '--build-arg=BUILD_IMAGE=localhost/base',
      '--build-arg=RUNTIME_IMAGE=localhost/base',
      `--volume=${join(ROOT, 'node_modules')}:/src/node_modules:ro`,
      '--tag=localhost/pratique',
      ROOT,
    );
    config = JSON.parse(await buildah('inspect', '--type=image', 'localhost/pratique')).OCIv1.config;
    container = await buildah('from', '--pull=never', 'localhost/pratique');
  });
  afterAll(() => buildah('rm', '--all'));

  test('has a numeric user that is not root, and adds only a few megabytes to its base', async () => {
    expect(config.User).toBe('65532:65532');
    const app = join(await buildah('mount', container), 'app');
    expect((await run('ls', [app])).stdout.trim().split('\n').sort()).toEqual([
      'LICENSE',
      'dist',
      'examples',
      'package.json',
      'schema',
    ]);
    expect(Number.parseInt((await run('du', ['-sk', app])).stdout)).toBeLessThan(10 * 1024);
  });

  test('knows its version, scaffolds a repository and lints a rendered overlay', async () => {
    const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    expect(await inImage(['--version'])).toMatchObject({ stdout: `${version}\n` });
    expect(await inImage(['init', '/repository'], { options: [volumeWith({}, '/repository')] })).toMatchObject({
      code: 0,
    });
    const input = await render(join(ROOT, 'kustomize/overlays/prod'));
    expect((await inImage(['lint', '--strict', '-p', '-'], { input })).stdout).toContain('1 policy');
  });

  test("serves with the Deployment's arguments and a pod's own credentials", async () => {
    const site = await install({ overlay: 'dev', replicas: 0 });
    onTestFinished(site.stop);
    const { cluster } = site;
    const objects = objectsOf(await render(await site.repository.checkOut('dev')));
    const { containers, volumes } = findObject(objects, 'Deployment').spec.template.spec;
    const mounts = containers[0].volumeMounts.map(({ name, mountPath }) => {
      const { configMap } = volumes.find((volume) => volume.name === name);
      return volumeWith(configMap && findObject(objects, 'ConfigMap', configMap.name).data, mountPath);
    });
    const { stdout: token } = await cluster.kubectl(['create', 'token', 'pratique', `--namespace=${NAMESPACE}`]);
    const credentials = { token: token.trim(), 'ca.crt': readFileSync(cluster.caFile), namespace: NAMESPACE };
    const options = [
      ...mounts,
      volumeWith(credentials, '/var/run/secrets/kubernetes.io/serviceaccount'),
      '--env=KUBERNETES_SERVICE_HOST=127.0.0.1',
      `--env=KUBERNETES_SERVICE_PORT=${new URL(cluster.server).port}`,
    ];
    const opsPort = await freePort();
    const args = [...containers[0].args, '--host=127.0.0.1', '--port=0', `--ops-port=${opsPort}`];
    const child = spawn('buildah', command(options, args), { stdio: 'ignore' });
    const ended = once(child, 'close');
    const status = async () => (await fetch(`http://127.0.0.1:${opsPort}/status`)).json();
    onTestFinished(async () => {
      child.kill();
      await ended;
      await eventually(() => expect(status()).rejects.toThrow());
    });

    await eventually(async () =>
      expect(await status()).toMatchObject({
        ready: true,
        scanners: [{ images: 3 }],
        cluster: { installed: true, leader: true },
      }),
    );
  });
});
