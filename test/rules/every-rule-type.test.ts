import { describe, expect, test } from 'vitest';
import { BREAK_GLASS, CLEAN, exception, GLASS_LABEL, mutation, pod, policy } from '../support/fixtures.ts';
import { gateWith } from '../support/gate.ts';
import { nativeBinding, nativePolicy, rule } from './native-features.ts';

const withRule = (check) => [policy('p', { rules: [{ name: 'r', ...check }] })];
const offender = (labels) => pod(CLEAN, { labels }, { hostPID: true });

describe.each([
  ['cel', 'p/r', withRule({ cel: '!podSpec.hostPID' })],
  ['cel that fails', 'p/r', withRule({ cel: 'podSpec.absent' })],
  ['jsonpath', 'p/r', withRule({ jsonpath: { path: '{.spec.hostPID}' } })],
  ['podSecurity', 'p/r', withRule({ podSecurity: { level: 'baseline' } })],
  ['match.when', 'p/match', [policy('p', { match: { when: 'podSpec.hostPID' } })]],
  [
    'ValidatingAdmissionPolicy',
    'p/validation-0',
    [
      nativePolicy('p', {
        matchConstraints: { resourceRules: [rule({ resources: ['pods'] })] },
        validations: [{ expression: '!object.spec.hostPID' }],
      }),
      nativeBinding('p'),
    ],
  ],
  ['a mutation that fails', 'p/r', [mutation('p', { rules: [{ name: 'r', set: { path: 'spec.x', cel: '1 / 0' } }] })]],
])('%s', (_, id, documents) => {
  test('denies, in the words of Settings', async () => {
    const denial = 'No: {{#each violations}}{{policy}}/{{rule}}{{/each}}';
    const judge = await gateWith(documents, { spec: { messages: { denial } } });
    const { outcome, report } = await judge(offender());
    expect([outcome, report.denial()]).toEqual(['denied', `No: ${id}`]);
  });

  test('is lifted by an exception, where it matches and until it expires', async () => {
    const lifted = exception('e', { rules: [id], match: { namespaces: ['default'] }, expires: '2027-03-01' });
    const judge = await gateWith([...documents, lifted]);
    const excepted = await judge(offender(), { now: '2027-03-01T23:59:00Z' });
    expect(excepted.outcome).toBe('allowed');
    expect(excepted.report.exceptions).toMatchObject([{ name: 'e', rule: id }]);
    expect((await judge(offender(), { now: '2027-03-01', namespace: 'other' })).outcome).toBe('denied');
    const expired = await judge(offender(), { now: '2027-03-02' });
    expect(expired.outcome).toBe('denied');
    expect(expired.text).toContain('Exception e covered this, but expired');
  });

  test('gives way to break glass, and is still reported', async () => {
    const judge = await gateWith(documents, { spec: { breakGlass: BREAK_GLASS } });
    expect(await judge(offender(GLASS_LABEL))).toMatchObject({ outcome: 'break-glass', rules: [id] });
  });

  test('is only logged in log mode', async () => {
    const judge = await gateWith(documents, { spec: { mode: 'log' } });
    expect(await judge(offender())).toMatchObject({ outcome: 'logged', rules: [id] });
  });

  test('leaves an exempt namespace alone', async () => {
    const judge = await gateWith(documents);
    expect((await judge(offender(), { namespace: 'kube-system' })).outcome).toBe('exempt');
  });
});
