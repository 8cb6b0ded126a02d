import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { pratique, ROOT } from '../support/cli.ts';
import { check, examplesWith } from './support.ts';

const withInputs = examplesWith('manifests/passing');
const withTests = examplesWith('tests').filter((example) => existsSync(join(ROOT, example, 'policies')));

test('the library and six recipes have inputs and Tests', () => {
  expect(withInputs.length).toBeGreaterThanOrEqual(7);
  expect(withTests).toEqual(expect.arrayContaining(withInputs));
});

test.each(withTests)('the Tests of %s pass', async (example) => {
  // --strict fails when a rule is never exercised.
  const strict = withInputs.includes(example) ? ['--strict'] : [];
  const result = await pratique(['test', ...strict, '-p', `${example}/policies`, `${example}/tests`]);
  expect(result).toMatchObject({ code: 0, stderr: '' });
});

test.each(withInputs)('%s lints clean, admits what passes and denies what fails', async (example) => {
  const policies = `${example}/policies`;
  expect((await pratique(['lint', '-p', policies])).stdout).toContain('0 errors, 0 warnings');

  const resources = existsSync(join(ROOT, example, 'cluster')) ? ['--resources', `${example}/cluster`] : [];
  for (const [folder, status, wanted] of [
    ['passing', 0, 'allowed'],
    ['failing', 1, 'denied'],
  ]) {
    const { code, results } = await check(policies, [`${example}/manifests/${folder}`], resources);
    expect(results.filter(({ outcome }) => outcome !== wanted)).toEqual([]);
    expect(results.flatMap(({ violations }) => violations).filter(({ result }) => result === 'error')).toEqual([]);
    expect(code).toBe(status);
  }
});
