import { setTimeout as sleep } from 'node:timers/promises';

/** Retries until `attempt` stops throwing and returns its value. After the deadline, its last error is thrown. */
export async function eventually(attempt, timeoutMs = 20_000) {
  const deadline = performance.now() + timeoutMs;
  for (let pause = 10; ; pause = Math.min(pause * 2, 200)) {
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() >= deadline) throw error;
      await sleep(pause);
    }
  }
}
