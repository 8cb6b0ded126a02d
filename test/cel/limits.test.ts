import { expect, test } from 'vitest';
import { CelError, CelSyntaxError, celToJson, COST_BUDGET } from '../../src/cel/index.ts';
import { activationOf, compile, evaluate } from './support.ts';

const data = { list: Array.from({ length: 1000 }, (_, index) => index), text: 'a'.repeat(100_000) };
const repeatedly = (start, step, times = 60) => `[${start}]${`.map(x, ${step})`.repeat(times)}[0]`;

test.each([
  ['nested loops', 'list.all(a, list.all(b, list.all(c, true)))'],
  ['errors in loops', 'list.all(a, list.all(b, list.all(c, c.missing)))'],
  ['string doubling', repeatedly(`'ab'`, 'x + x')],
  ['list doubling', repeatedly('[1]', 'x + x')],
  ['bytes doubling', repeatedly(`b'ab'`, 'x + x')],
  ['doubling by join', repeatedly(`'ab'`, '[x, x].join()')],
  ['doubling by format', repeatedly(`'ab'`, `'%s%s'.format([x, x])`)],
  ['squaring by replace', `text.replace('a', text)`],
  ['comparing shared parts', `cel.bind(tree, ${repeatedly('1', '[x, x]')}, tree == tree)`],
  ['flattening shared parts', `${repeatedly('[]', '[x, x]')}.flatten(99)`],
  ['formatting shared parts', `'%s'.format([${repeatedly('1', '[x, x]')}])`],
  ['a vast range', 'lists.range(9223372036854775807)'],
  ['repeated scans', `list.all(a, !text.contains('b'))`],
  ['quadratic findAll', `text.findAll('a*b|a')`],
  ['many patterns', `list.all(a, !'x'.matches('(abc|d){900}' + string(a)))`],
])('the budget stops %s, and logic cannot absorb that', (_name, source) => {
  expect(() => evaluate(`dyn(${source}) == 1 || true`, data)).toThrow('cost budget');
});

test('the budget leaves room for a scan of 10,000 objects', () => {
  const routes = Array.from({ length: 10_000 }, (_, index) => ({ spec: { hostnames: [`host-${index}.example.com`] } }));
  expect(evaluate(`routes.all(r, r.spec.hostnames.all(h, h.endsWith('.example.com')))`, { routes })).toBe(true);
});

test('the cost does not depend on what is cached', () => {
  const program = compile('text.matches(pattern)', 'text', 'pattern');
  const [first, second] = [1, 2].map(() => {
    const activation = activationOf({ text: 'aab', pattern: '^a+b$' });
    program.evaluate(activation);
    return activation.budget;
  });
  expect(first).toBeLessThan(COST_BUDGET);
  expect(second).toBe(first);
});

test('a value that is vast or deep only when written out is refused', () => {
  const vast = evaluate(repeatedly('1', '[x, x]'));
  expect(() => celToJson(vast)).toThrow('cost budget');
  const deep = repeatedly('1', `${'['.repeat(100)}x${']'.repeat(100)}`, 100);
  expect(() => evaluate(`cel.bind(v, ${deep}, v == v)`)).toThrow(CelError);
});

test.each([
  ['brackets', '('.repeat(20_000)],
  ['sums', `x${'+x'.repeat(20_000)}`],
  ['selections', `x${'.a'.repeat(20_000)}`],
  ['calls', `x${'.trim()'.repeat(10_000)}`],
  ['conditionals', `${'x?x:'.repeat(20_000)}x`],
  ['length', `'${'a'.repeat(100_000)}'`],
])('an excess of %s is a syntax error', (_name, source) => expect(() => compile(source, 'x')).toThrow(CelSyntaxError));

test('a long list of alternatives is not nesting', () => {
  expect(evaluate(`${'x == 0 || '.repeat(5000)}x == 1`, { x: 1 })).toBe(true);
});
