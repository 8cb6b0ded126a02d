let turn: Promise<void> | undefined;

/**
 * Resolves once the event loop has read every socket that is ready. Reviews that arrived together then take each step
 * together, which keeps that step's code in the processor's cache and lets their log lines share one write.
 */
export function nextTurn(): Promise<void> {
  return (turn ??= new Promise((resolve) => {
    setImmediate(() => {
      turn = undefined;
      resolve();
    });
  }));
}
