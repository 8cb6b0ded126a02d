import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { describe, expect, test } from 'vitest';
import { directoryWith } from '../support/files.ts';
import { policy, settings } from '../support/fixtures.ts';
import { hasSharedData, sharedData } from '../support/shared-data.ts';
import { check, PUBLISHED_GROUPS, VERDICTS } from './support.ts';

const expectedOf = (group) => JSON.parse(readFileSync(sharedData('vap', group, 'expected.json'), 'utf8'));

describe.skipIf(!hasSharedData)("Kubescape's ValidatingAdmissionPolicies, unchanged", () => {
  test('there are 347 cases', () => {
    expect(PUBLISHED_GROUPS.flatMap((group) => Object.keys(expectedOf(group)))).toHaveLength(347);
  });

  test.each(PUBLISHED_GROUPS)('%s', async (group) => {
    const policies = sharedData('vap', group, 'policy.yaml');
    const { results } = await check(policies, [sharedData('vap', group, 'cases')], ['--mode', 'block']);
    const verdicts = results.map(({ file, outcome }) => [basename(file), VERDICTS[outcome]]);
    expect(Object.fromEntries(verdicts)).toEqual(expectedOf(group));
    for (const { message, violations } of results.filter(({ outcome }) => outcome !== 'allowed')) {
      expect(message).toContain(`kubescape-${group.slice(0, 6).toLowerCase()}`);
      // A denial that came from a failing expression would be right by accident.
      expect(violations.filter(({ result }) => result !== 'violation')).toEqual([]);
    }
  });
});

describe.skipIf(!hasSharedData)("Kubernetes' Pod Security fixtures", () => {
  test.each([
    ['baseline', 'pass', 15, 'allowed'],
    ['baseline', 'fail', 34, 'denied'],
    ['restricted', 'pass', 23, 'allowed'],
    ['restricted', 'fail', 76, 'denied'],
  ])('%s/%s: %i are %s', async (level, folder, count, wanted) => {
    const rules = [{ name: level, podSecurity: { level, version: 'v1.37' } }];
    const policies = directoryWith({ 'policy.yaml': [settings({ mode: 'block' }), policy('pods', { rules })] });
    const { results } = await check(policies, [sharedData('pod-security', level, folder)]);
    expect(results).toHaveLength(count);
    expect(results.filter(({ outcome }) => outcome !== wanted)).toEqual([]);
  });
});
