import { expect, test } from 'vitest';
import { policy } from '../support/fixtures.ts';
import { gateWith } from '../support/gate.ts';
import { widget, WIDGETS } from './support.ts';

const rejecting = (jsonpath, match = WIDGETS) => gateWith([policy('p', { match, rules: [{ name: 'r', jsonpath }] })]);
const SPEC = {
  'example.com/mode': 'open',
  off: false,
  ports: [
    { name: 'http', port: 80 },
    { name: 'https', port: 443 },
  ],
};

test.each([
  ['{.spec.example\\.com/mode}', '^open$', 'denied'],
  ['{.spec.example\\.com/mode}', 'pe', 'denied'],
  ['{.spec.example\\.com/mode}', 'closed', 'allowed'],
  ['{.spec.example\\.com/mode}\n', '^open$', 'denied'],
  ['{.spec.example\\.com/mode}', '^open$\n', 'denied'],
  ['{.spec.absent}\n', undefined, 'allowed'],
  ['{.spec.absent}', '^$', 'denied'],
  ['{.spec.absent}', '.', 'allowed'],
  ['{.spec.ports[*].port}', '^80 443$', 'denied'],
  ["{.spec.ports[0]['name','port']}", '^http 80$', 'denied'],
  ['{.spec.absent}', undefined, 'allowed'],
  ['{.spec.off}', undefined, 'denied'],
  ['{.spec.ports[?(@.port<100)].name}', undefined, 'denied'],
  ['{.spec.ports[?(@.port<80)].name}', undefined, 'allowed'],
  ['{.spec.ports[2]}', undefined, 'allowed'],
])('%s with rejectIf %s is %s', async (path, rejectIf, outcome) => {
  const judge = await rejecting({ path, rejectIf });
  const result = await judge(widget(SPEC));
  expect(result.outcome).toBe(outcome);
  expect(result.violations.filter((violation) => violation.result === 'error')).toEqual([]);
});

test('the message shows the output, but never a secret', async () => {
  expect((await (await rejecting({ path: '{.spec.ports[*].name}' }))(widget(SPEC))).text).toContain('"http https"');
  const judge = await rejecting({ path: '{.data.token}' }, { kinds: ['Secret'] });
  const secret = { apiVersion: 'v1', kind: 'Secret', metadata: { name: 's' }, data: { token: 'Y2FuYXJ5' } };
  expect((await judge(secret)).text).toContain('but gives "[redacted]"');
});

test('on DELETE the path reads the object being deleted', async () => {
  const judge = await rejecting({ path: '{.spec.keep}' }, { ...WIDGETS, operations: ['DELETE'] });
  expect((await judge(widget({ keep: true }), { operation: 'DELETE' })).outcome).toBe('denied');
  expect((await judge(widget({}), { operation: 'DELETE' })).outcome).toBe('allowed');
});

test.each([
  [{ path: '{.spec' }, 'in the JSONPath'],
  [{ path: '{range .spec.ports[*]}{.name}' }, 'in the JSONPath'],
  [{ path: '{.spec}', rejectIf: '(?=x)' }, 'in the regular expression'],
])('%j is a load error', async (jsonpath, message) => {
  await expect(rejecting(jsonpath)).rejects.toThrow(message);
});
