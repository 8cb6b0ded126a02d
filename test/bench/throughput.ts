import assert from 'node:assert/strict';
import { drive, median } from './client.ts';
import { startFloor, startOpa, startPratique } from './servers.ts';
import { printTable, times, whole } from './table.ts';
import { BASE_IMAGES, offendingPods, reviewOf, reviewsFor } from './workload.ts';

const WARM_UP_REVIEWS = 30_000;
const ROUNDS = 25;
const ROUND_MS = 1000;

/** Servers take turns, so that the machine's moods fall on all of them. Each figure is the median of the rounds. */
export async function compare(servers) {
  for (const server of servers) await drive(server, (_, count) => count >= WARM_UP_REVIEWS);
  const rounds = servers.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, server] of servers.entries()) {
      const before = server.cpuSeconds();
      const result = await drive(server, (elapsed) => elapsed > ROUND_MS);
      rounds[index].push({
        ...result,
        cpu: ((server.cpuSeconds() - before) / result.count) * 1e6,
        deniedShare: result.denied / result.count,
      });
    }
  }
  return servers.map((server, index) => ({
    name: server.name,
    megabytes: server.peakMegabytes(),
    ratio: median(rounds[index].map(({ cpu }, round) => cpu / rounds[0][round].cpu)),
    ...Object.fromEntries(
      ['cpu', 'perSecond', 'p50', 'p99', 'deniedShare'].map((key) => [
        key,
        median(rounds[index].map((round) => round[key])),
      ]),
    ),
  }));
}

async function report(title, servers) {
  const results = await compare(servers);
  for (const server of servers) server.stop();
  const rows = results.map(({ name, perSecond, cpu, ratio, p50, p99, megabytes, deniedShare }) => [
    name,
    whole(perSecond),
    `${whole(cpu)} µs`,
    times(ratio, 1),
    `${p50.toFixed(2)} ms`,
    `${p99.toFixed(2)} ms`,
    `${whole(megabytes)} MB`,
    `${whole(deniedShare * 100)}%`,
  ]);
  printTable(
    title,
    ['Server', 'Reviews a second', 'CPU a review', 'Of the first row', 'p50', 'p99', 'Peak memory', 'Denied'],
    rows,
  );
}

export async function throughput() {
  const [floor, pratique, opa] = [await startFloor(), await startPratique(), await startOpa()];
  for (const body of [...reviewsFor(BASE_IMAGES, BASE_IMAGES), ...offendingPods().map(reviewOf)]) {
    assert.equal(
      (await opa.ask(body)).allowed,
      (await pratique.ask(body)).allowed,
      `OPA and Pratique disagree on ${body}`,
    );
  }
  await report('Side by side', [floor, await startFloor('direct'), pratique, opa]);
}

export async function scaling() {
  await report('Scaling', [
    await startPratique('Base'),
    await startPratique('10× the images', { images: BASE_IMAGES * 10 }),
    await startPratique('10× the policies', { copies: 10 }),
    await startPratique('With Pod Security restricted', { podSecurity: true }),
  ]);
}
