import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { BIN, run } from '../support/cli.ts';
import { directoryWith } from '../support/files.ts';

function installation() {
  const [dist, cache] = [join(directoryWith({ 'package.json': '{}' }), 'dist'), directoryWith()];
  cpSync(dirname(BIN), dist, { recursive: true });
  const lint = (env = {}) =>
    run(process.execPath, [join(dist, 'pratique.cjs'), 'lint', '-p', 'examples/policies'], {
      env: { NODE_COMPILE_CACHE: cache, ...env },
    });
  const cached = () =>
    readdirSync(cache, { recursive: true })
      .filter((name) => name.endsWith('pratique-lint'))
      .map((name) => join(cache, name));
  return { dist, lint, cached };
}

test('bytecode is kept once, and damaged bytecode is replaced without a word', async () => {
  const { lint, cached } = installation();
  const first = await lint();
  expect(first).toMatchObject({ code: 0, stderr: '' });
  const [file] = cached();
  const stored = readFileSync(file);
  expect(await lint()).toEqual(first);
  expect(readFileSync(file).equals(stored)).toBe(true);

  const damaged = stored.fill(7, 10_000, 200_000);
  writeFileSync(file, damaged);
  expect(await lint()).toEqual(first);
  expect(readFileSync(file).equals(damaged)).toBe(false);
});

test("another build of the same length does not run this one's bytecode", async () => {
  const { dist, lint } = installation();
  expect((await lint()).stdout).toContain('Revision');
  const bundle = join(dist, 'main.cjs');
  const other = readFileSync(bundle, 'utf8')
    .replace(/^\/\/ ./, '// x')
    .replaceAll('Revision', 'Revisiox');
  writeFileSync(bundle, other);
  expect((await lint()).stdout).toContain('Revisiox');
});

test("Node's switch turns the cache off", async () => {
  const { lint, cached } = installation();
  expect(await lint({ NODE_DISABLE_COMPILE_CACHE: '1' })).toMatchObject({ code: 0 });
  expect(cached()).toEqual([]);
});
