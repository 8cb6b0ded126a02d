const MAX_REQUESTS = 2_000_000;

/** Calls `send` in loops until stopped. `stop` resolves to the number of calls and whatever they threw. */
export function underLoad(send, loops = 4) {
  const result = { sent: 0, failures: [] };
  const state = { stopped: false };
  const loop = async () => {
    while (!state.stopped && result.sent < MAX_REQUESTS && result.failures.length < 100) {
      await send(result.sent++).catch((error) => result.failures.push(String(error)));
    }
  };
  const running = Promise.all(Array.from({ length: loops }, loop));
  return {
    result,
    async stop() {
      state.stopped = true;
      await running;
      return result;
    },
  };
}
