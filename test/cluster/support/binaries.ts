import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';

const CLUSTER_MODULE = resolve(import.meta.dirname, '../tools');
const PROGRAMS = ['etcd', 'kube-apiserver', 'kube-controller-manager'];

/** Builds every `tool` of a Go module, once per machine and set of versions, and returns the folder that holds them. */
export function goTools(moduleDir, ldflags = '') {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'pratique', 'go-tools');
  const key = createHash('sha256').update(`${process.platform} ${process.arch} ${ldflags}`);
  for (const file of ['go.mod', 'go.sum']) key.update(readFileSync(join(moduleDir, file)));
  const folder = join(cache, key.digest('hex').slice(0, 16));
  if (existsSync(folder)) return folder;

  // The folder appears in one step, so an interrupted build is never taken for a finished one.
  mkdirSync(cache, { recursive: true });
  const staging = mkdtempSync(`${folder}-`);
  try {
    console.error(`Building the tools of ${moduleDir}. The first build on a machine can take a quarter of an hour.`);
    const { error, status } = spawnSync(
      'go',
      ['build', '-trimpath', '-ldflags', ldflags, '-o', `${staging}/`, 'tool'],
      {
        cwd: moduleDir,
        env: { ...process.env, CGO_ENABLED: '0' },
        stdio: ['ignore', 2, 2],
      },
    );
    if (error) throw new Error(`Building ${moduleDir} needs Go on the PATH: ${error.message}`);
    if (status !== 0) throw new Error(`go build failed in ${moduleDir}`);
    if (!existsSync(folder)) renameSync(staging, folder);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
  return folder;
}

function fromAssets(name) {
  const assets = process.env.KUBEBUILDER_ASSETS;
  return assets && existsSync(join(assets, name)) ? resolve(assets, name) : undefined;
}

/** A folder with etcd, the API server and the controller manager: KUBEBUILDER_ASSETS if it has all three. */
export function clusterBinaries() {
  if (PROGRAMS.every(fromAssets)) return resolve(process.env.KUBEBUILDER_ASSETS);
  const goMod = readFileSync(join(CLUSTER_MODULE, 'go.mod'), 'utf8');
  const [, gitVersion, gitMajor, gitMinor] = /k8s\.io\/kubernetes (v(\d+)\.(\d+)\S*)/.exec(goMod);
  const ldflags = Object.entries({ gitVersion, gitMajor, gitMinor })
    .map(([name, value]) => `-X k8s.io/component-base/version.${name}=${value}`)
    .join(' ');
  const folder = goTools(CLUSTER_MODULE, ldflags);
  // Go names etcd after its package.
  if (!existsSync(join(folder, 'etcd'))) symlinkSync('server', join(folder, 'etcd'));
  return folder;
}

/** Each program is looked up by itself, because the usual KUBEBUILDER_ASSETS lacks a controller manager. */
export const findProgram = (name) => fromAssets(name) ?? join(clusterBinaries(), name);

export function findKubectl() {
  const onPath = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'kubectl'));
  const kubectl = fromAssets('kubectl') ?? onPath.find(existsSync);
  if (!kubectl) throw new Error('These tests need kubectl. Put it on the PATH or in KUBEBUILDER_ASSETS.');
  return kubectl;
}
