import { setTimeout as sleep } from 'node:timers/promises';
import type { JsonObject } from '../../kube/json.ts';
import { SECOND } from '../../kube/time.ts';
import { hasStatus, type ApiClient, type CallOptions } from '../client.ts';

const ATTEMPTS = 5;

/** A list that waits when the API server says "not now", as it does under load and while a new kind's cache fills. */
export async function* patientPages(
  client: ApiClient,
  path: string,
  options: CallOptions,
): AsyncGenerator<JsonObject[]> {
  for (let attempt = 1; ; attempt++) {
    let hasBegun = false;
    try {
      for await (const { items } of client.pages(path, options)) {
        hasBegun = true;
        yield items;
      }
      return;
    } catch (error) {
      if (hasBegun || attempt === ATTEMPTS || !hasStatus(error, 429)) throw error;
      await sleep(SECOND);
    }
  }
}
