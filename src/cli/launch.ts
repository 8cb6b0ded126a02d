/**
 * Runs the bundle with the bytecode that the last run of the same command left behind. Node's own compile cache is
 * filled before a script runs, so it misses nearly every function; this one shares its folder and its switches.
 */
import { createHash } from 'node:crypto';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import module from 'node:module';
import { join } from 'node:path';
import { Script } from 'node:vm';

const SHORT_COMMANDS = ['check', 'lint', 'test', 'diff'];
const CHECKSUM_BYTES = 32;

/** V8 trusts bytecode blindly, and tells sources apart by their length alone. */
const checksum = (buildId: string, bytecode: Buffer): Buffer =>
  createHash('sha256').update(buildId).update(bytecode).digest();

function readBytecode(file: string, buildId: string): Buffer | undefined {
  try {
    const stored = readFileSync(file);
    const bytecode = stored.subarray(CHECKSUM_BYTES);
    return checksum(buildId, bytecode).equals(stored.subarray(0, CHECKSUM_BYTES)) ? bytecode : undefined;
  } catch {
    return undefined;
  }
}

function writeBytecode(file: string, buildId: string, bytecode: Buffer): void {
  try {
    const draft = `${file}.${process.pid}`;
    writeFileSync(draft, Buffer.concat([checksum(buildId, bytecode), bytecode]), { mode: 0o600, flag: 'wx' });
    renameSync(draft, file);
  } catch {
    // Without a cache the next run is only slower.
  }
}

/** The bundle is ASCII, and evaluates to a function of `require` and its own path. */
export function launch(bundle: string): void {
  const source = readFileSync(bundle, 'latin1');
  const buildId = source.slice(0, source.indexOf('\n'));
  const command = process.argv[2] ?? '';
  module.enableCompileCache?.();
  const folder = SHORT_COMMANDS.includes(command) ? module.getCompileCacheDir?.() : undefined;
  const file = folder && join(folder, `pratique-${command}`);
  const cachedData = file ? readBytecode(file, buildId) : undefined;
  const script = new Script(source, { filename: bundle, cachedData });
  if (file && (!cachedData || script.cachedDataRejected)) {
    // A run that stopped at bad input has compiled too little to be worth keeping.
    process.once('exit', (status) => status < 2 && writeBytecode(file, buildId, script.createCachedData()));
  }
  const main: unknown = script.runInThisContext();
  if (typeof main !== 'function') throw new Error(`${bundle} is damaged`);
  Reflect.apply(main, undefined, [module.createRequire(bundle), bundle]);
}
