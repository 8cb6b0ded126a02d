import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { directoryWith, project } from '../../support/files.ts';
import { spawnServer } from '../../support/server.ts';

const PROBE_PERIOD_MS = 200;
const ON_LOOPBACK = ['--host=127.0.0.1', '--port=0', '--ops-port=0'];

const decode = (data, encoding) => Object.entries(data ?? {}).map(([key, text]) => [key, Buffer.from(text, encoding)]);

async function readVolume(cluster, namespace, { configMap, secret }) {
  const path = configMap ? `configmaps/${configMap.name}` : `secrets/${secret.secretName}`;
  const { status, body } = await cluster.request('GET', `/api/v1/namespaces/${namespace}/${path}`);
  if (status === 404 && (configMap ?? secret).optional) return {};
  if (status !== 200) throw new Error(`${path} cannot be mounted: ${body.message}`);
  return Object.fromEntries([...decode(body.data, secret ? 'base64' : 'utf8'), ...decode(body.binaryData, 'base64')]);
}

/**
 * Does a kubelet's job for one pod of the Deployment: its arguments, environment, volumes, ServiceAccount and
 * readiness probe. A directory stands in for the container's root, and only the addresses are overridden.
 */
export async function runPod(cluster, deployment, name, { args = [], server, env: moreEnv, ...options } = {}) {
  const { namespace } = deployment.metadata;
  const { containers, volumes, serviceAccountName } = deployment.spec.template.spec;
  const [container] = containers;
  const root = directoryWith();
  const projected = new Map();

  async function syncVolumes() {
    for (const mount of container.volumeMounts) {
      const volume = volumes.find((one) => one.name === mount.name);
      const directory = join(root, mount.mountPath);
      mkdirSync(directory, { recursive: true });
      if (volume.emptyDir) continue;
      const files = await readVolume(cluster, namespace, volume);
      const content = JSON.stringify(Object.entries(files).map(([key, bytes]) => [key, bytes.toString('base64')]));
      if (content !== projected.get(mount.name)) project(directory, files);
      projected.set(mount.name, content);
    }
  }
  await syncVolumes();

  const fields = { 'metadata.name': name, 'metadata.namespace': namespace };
  const env = container.env.map((one) => [one.name, one.value ?? fields[one.valueFrom.fieldRef.fieldPath]]);
  const account = `/api/v1/namespaces/${namespace}/serviceaccounts/${serviceAccountName}`;
  const { token } = (await cluster.request('POST', `${account}/token`, { spec: { expirationSeconds: 86_400 } })).body
    .status;
  const ownArgs = container.args.map((arg) => arg.replace(/(?<=^|=)\//, `${root}/`));
  const process = await spawnServer(
    [...ownArgs, ...ON_LOOPBACK, `--kubeconfig=${cluster.kubeconfigFor(token, server)}`, ...args],
    { ...options, env: { ...Object.fromEntries(env), TMPDIR: join(root, 'tmp'), ...moreEnv } },
  );

  const pod = { ...process, name, root, syncVolumes, isReady: false, hasEnded: false };
  void process.exited.then(() => Object.assign(pod, { isReady: false, hasEnded: true }));
  void (async () => {
    for (; !pod.hasEnded; await sleep(PROBE_PERIOD_MS)) {
      const answer = await process.ops(container.readinessProbe.httpGet.path).catch(() => undefined);
      pod.isReady = answer?.status === 200 && !pod.hasEnded;
    }
  })();
  return pod;
}
