import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { eventually } from '../support/eventually.ts';
import { drive, median } from './client.ts';
import { reportDirectory, startPratique } from './servers.ts';
import { printTable, whole } from './table.ts';
import { BASE_IMAGES, findingsOf, podFor, reviewOf } from './workload.ts';

const CHANGES = 10;
const IMAGES = BASE_IMAGES * 10;

/** Runs `during` under full load, and adds the longest time for which no connection got an answer. */
async function underFullLoad(server, during) {
  let done = false;
  const load = drive(server, () => done);
  const result = await during().finally(() => (done = true));
  return { ...result, pause: (await load).longestPause };
}

async function flipModes(server, isDone) {
  const denied = reviewOf(podFor(0));
  const delays = [];
  while (!isDone(delays.length) || delays.length % 2) {
    const mode = delays.length % 2 ? 'block' : 'log';
    await sleep(300);
    server.publish({ mode });
    const changedAt = performance.now();
    while ((await server.ask(denied)).allowed !== (mode === 'log')) await sleep(2);
    delays.push(performance.now() - changedAt);
  }
  return { typical: median(delays), worst: Math.max(...delays) };
}

export async function reload() {
  const server = await startPratique('Pratique', { images: IMAGES });
  await drive(server, (_, count) => count >= 30_000);
  const quiet = await underFullLoad(server, () => flipModes(server, (changes) => changes >= CHANGES));

  // In another process, so that writing 10,000 files does not hold up the load and pass for a pause.
  const script = `import { project } from '${import.meta.dirname}/../support/files.ts'; import { reportFiles } from '${import.meta.dirname}/workload.ts';
    project(process.argv[1], reportFiles(${IMAGES}, 1));`;
  await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', script, reportDirectory(IMAGES)]);
  const swappedAt = performance.now();
  let seconds;
  const busy = await underFullLoad(server, async () => {
    const arrived = eventually(async () => {
      if (!(await server.ask(reviewOf(podFor(0)))).status?.message.includes(findingsOf(0, 1)[0].VulnerabilityID))
        throw new Error('the new reports are not in force');
    }, 120_000).finally(() => (seconds = (performance.now() - swappedAt) / 1000));
    const [delays] = await Promise.all([flipModes(server, () => seconds !== undefined), arrived]);
    return delays;
  });
  server.stop();

  const row = (name, { typical, worst, pause }) => [
    name,
    ...[typical, worst, pause].map((value) => `${whole(value)} ms`),
  ];
  printTable(
    'Reloading under full load, with 10,000 reports',
    ['', 'Changed file to new verdict, median', 'Worst', 'Longest pause in answers'],
    [row('A policy changes', quiet), row(`Every report changes too (in force after ${seconds.toFixed(1)} s)`, busy)],
  );
}
