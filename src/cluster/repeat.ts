/** Runs a task every so often and whenever it is poked, never twice at once. The task must not throw. */
export class Repeater {
  readonly #task: () => Promise<void>;
  readonly #timer: NodeJS.Timeout;
  #running: Promise<void> | undefined;
  #again = false;
  #stopped = false;

  constructor(periodMs: number, task: () => Promise<void>) {
    this.#task = task;
    this.#timer = setInterval(this.poke, periodMs).unref();
  }

  readonly poke = (): void => {
    this.#again = true;
    this.#running ??= this.#run();
  };

  async stop(): Promise<void> {
    this.#stopped = true;
    clearInterval(this.#timer);
    await this.#running;
  }

  async #run(): Promise<void> {
    await Promise.resolve();
    while (this.#again && !this.#stopped) {
      this.#again = false;
      await this.#task();
    }
    this.#running = undefined;
  }
}
