/** Loaded into each replica: on SIGUSR2 it logs the memory that survives a full collection. */
process.on('SIGUSR2', () => {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  process.stderr.write(`retained ${heapUsed + external}\n`);
});
