/** `npm run bench [part…]` prints the tables of docs/performance.md. It needs Linux, two cores and Go. */
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { clusterBinaries, goTools } from '../cluster/support/binaries.ts';
import buildOnce from '../support/build-once.ts';
import { apiServer } from './api-server.ts';
import { command } from './command.ts';
import { limits } from './limits.ts';
import { reload } from './reload.ts';
import { scaling, throughput } from './throughput.ts';

const PARTS = { throughput, scaling, 'api-server': apiServer, command, reload, limits };
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const unknown = names.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) throw new Error(`There is no part "${unknown}"; there are ${Object.keys(PARTS).join(', ')}.`);

buildOnce();
if (names.includes('throughput')) goTools(join(import.meta.dirname, 'opa'));
if (names.includes('api-server')) clusterBinaries();
process.setMaxListeners(50);
console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}`);
for (const name of names) {
  // The load and the API server keep off the servers' core. Commands run as a user's would, on any.
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', name === 'command' ? '0,1' : '1', `${process.pid}`]);
  await PARTS[name]();
}
