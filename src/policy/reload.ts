import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { mountedDirectory } from './files.ts';
import { loadPolicySet, type Loaded, type LoadOptions } from './load.ts';
import { watchPaths, type WatchOptions } from './watch.ts';

const UNFINISHED_WRITE_WAIT_MS = 1000;

/**
 * Loads the policy files now and after each change, and hands every distinct version to `onLoad`, valid or not.
 * Resolves, after the first, to a function that stops it.
 */
export async function followPolicyFiles(
  paths: readonly string[],
  options: LoadOptions & { readonly watch: WatchOptions },
  onLoad: (loaded: Loaded) => Promise<void>,
  onError: (error: unknown) => void,
): Promise<() => Promise<void>> {
  let last: Loaded | undefined;
  let watched = '';
  let stopWatching: (() => Promise<void>) | undefined;
  let stopped = false;

  const loadIfChanged = async (): Promise<void> => {
    if (stopped || last?.isCurrent()) return;
    let loaded: Loaded;
    // Files that changed while they were read may belong to two versions.
    do {
      loaded = loadPolicySet(paths, options);
      await sleep(last && loaded.set && looksUnfinished(last, loaded) ? UNFINISHED_WRITE_WAIT_MS : 0);
    } while (!loaded.isCurrent());
    last = loaded;
    await onLoad(loaded);
  };
  const rewatch = async (): Promise<void> => {
    const wanted = [...paths, ...(last?.namedPaths ?? [])];
    if (stopped || wanted.join() === watched) return;
    watched = wanted.join();
    await stopWatching?.();
    stopWatching = watchPaths(wanted, reload, options.watch);
  };
  let queue = Promise.resolve();
  const reload = (): Promise<void> => (queue = queue.then(loadIfChanged).catch(onError).then(rewatch));

  await reload();
  return async () => {
    stopped = true;
    await stopWatching?.();
  };
}

/** A file cut off between two documents is valid YAML that has lost policies. Kubelet's swaps are never cut off. */
function looksUnfinished(before: Loaded, now: Loaded): boolean {
  return [...now.contents].some(([path, bytes]) => {
    const old = before.contents.get(path);
    if (!old || bytes.length >= old.length || mountedDirectory(dirname(path)) !== dirname(path)) return false;
    return Buffer.compare(bytes, old.subarray(0, bytes.length)) === 0 || bytes.at(-1) !== old.at(-1);
  });
}
