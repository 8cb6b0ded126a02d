import { spawnSync } from 'node:child_process';
import { devNull } from 'node:os';

/** Has the real kubectl read a manifest and print it, with no server. Undefined when kubectl fails. */
export function printWithKubectl(manifest, output) {
  const args = ['label', '--local', 'absent-', '--filename=-', `--output=${output}`];
  const env = { ...process.env, KUBECONFIG: devNull };
  const { error, status, stdout } = spawnSync('kubectl', args, { input: manifest, encoding: 'utf8', env });
  if (error) throw new Error(`These tests need kubectl on the PATH: ${error.message}`);
  return status === 0 ? stdout : undefined;
}
