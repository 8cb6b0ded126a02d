import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { eventually } from '../../support/eventually.ts';
import { CLEAN, pod, WORSE } from '../../support/fixtures.ts';
import { dryRun } from './objects.ts';

/** Leaves a small machine time for the replicas' other duties. */
const PAUSE_MS = 20;
const FURTHER_REQUESTS = 50;

/** For `underLoad`: asks about a clean and a vulnerable pod in turn, so that failing open is a failure too. */
export const expectVerdicts = (cluster) => async (index) => {
  const [image, wanted] = index % 2 === 0 ? [CLEAN, 201] : [WORSE, 403];
  const { status, body } = await dryRun(cluster, pod(image, { name: 'traffic' }));
  if (status !== wanted) throw new Error(`${image} got ${status}: ${body.message}`);
  await sleep(PAUSE_MS);
};

/** Lets the load run a little past whatever was done under it, then stops it. */
export async function expectNoFailure(load) {
  const enough = load.result.sent + FURTHER_REQUESTS;
  await eventually(() => expect(load.result.sent >= enough || load.result.failures.length > 0).toBe(true));
  expect((await load.stop()).failures).toEqual([]);
}
