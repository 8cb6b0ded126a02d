import { spawnSync } from 'node:child_process';
import { devNull } from 'node:os';
import { findKubectl } from '../cluster/support/binaries.ts';

/** Has the real kubectl read a manifest and print it, with no server. Undefined when kubectl fails. */
export function printWithKubectl(manifest, output) {
  const args = ['label', '--local', 'absent-', '--filename=-', `--output=${output}`];
  const env = { ...process.env, KUBECONFIG: devNull };
  const { error, status, stdout } = spawnSync(findKubectl(), args, { input: manifest, encoding: 'utf8', env });
  if (error) throw error;
  return status === 0 ? stdout : undefined;
}
