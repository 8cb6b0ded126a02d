import { describe, expect, test } from 'vitest';
import { CelError, CelSyntaxError, celToJson, compileCel, isAbsentOptional } from '../../src/cel/index.ts';
import { activationOf, evaluate, json, thrownBy } from './support.ts';

const scope = { names: ['object', 'oldObject'], namespaces: { variables: ['alpha', 'beta'] } };

describe('compiling', () => {
  test.each([
    ['object.a ==', 11, 'expected a value, but the expression ends'],
    ['object.a = 1', 9, 'did you mean "=="?'],
    [`1 + 'a`, 4, 'never closed'],
    [`'\\d'`, 1, 'raw string'],
    ['1 + objcet.a', 4, 'unknown name "objcet"; did you mean "object"?'],
    ['constructor', 0, 'available here: object, oldObject, variables'],
    ['variables.alpah', 10, 'did you mean "alpha"?'],
    ['has(variables.gamma)', 14, '"variables.gamma" is not declared'],
    ['size(variables)', 5, 'cannot be used whole'],
    [`object.startswith('a')`, 7, 'did you mean "startsWith"?'],
    ['sets.contain([], [])', 5, 'did you mean "sets.contains"?'],
    [`startsWith(object, 'a')`, 0, 'is a method'],
    ['object.split()', 7, 'split takes 1 or 2 arguments, not 0'],
    ['object.all(x)', 7, 'all takes (x, test)'],
    ['object.all(x.y, true)', 13, 'plain name'],
    ['[1].all(x, true) && x', 20, 'unknown name "x"'],
    [`has(object['a'])`, 0, 'has takes one field'],
    [`authorizer.group('').resource('pods').check('get').allowed()`, 0, '"authorizer" is not supported'],
    [`object.matches('(?=a)')`, 15, 'RE2 has no lookaround'],
    [`object.find('[a')`, 12, 'missing closing ]'],
    [`duration('1d')`, 9, 'not a duration'],
    ['9223372036854775808', 0, 'out of range'],
    ['Object{a: 1}', 6, 'typed objects'],
  ])('refuses %s', (source, offset, message) => {
    const error = thrownBy(() => compileCel(source, scope));
    expect(error).toBeInstanceOf(CelSyntaxError);
    expect(error).toMatchObject({ offset, message: expect.stringContaining(message) });
  });

  test.each([
    ['object.spec.a == oldObject', ['object.spec', 'oldObject']],
    [`has(object.a) && object.?b == object['c']`, ['object.a', 'object.b', 'object.c']],
    ['object[variables.alpha]', ['object', 'variables.alpha']],
    ['object.size()', ['object']],
    ['[1].all(object, object.a)', []],
  ])('%s reads %j', (source, reads) => expect([...compileCel(source, scope).reads]).toEqual(reads));

  test.each([
    ['object.a == 1', 'bool'],
    [`object.a + 'x'`, 'string'],
    ['size(object)', 'other'],
    ['object.a + object.b', 'unknown'],
    [`object.a ? 'x' : true`, 'unknown'],
    ['object.?a.orValue(false)', 'unknown'],
  ])('%s gives %s', (source, type) => expect(compileCel(source, scope).resultType).toBe(type));
});

describe('namespaces', () => {
  const run = (source) =>
    compileCel(source, scope).evaluate({
      budget: 1000,
      read(name) {
        if (name === 'variables.alpha') return 1;
        throw new CelError('beta failed');
      },
    });

  test.each([
    `variables.alpha == 1 && variables['alpha'] == 1`,
    'has(variables.alpha) && variables.?alpha == optional.of(1)',
    'variables.beta || true',
    'variables.?alpha.orValue(variables.beta) == 1',
    'cel.bind(unused, variables.beta, true)',
    `[{'beta': true}].all(variables, variables.beta)`,
  ])('%s', (source) => expect(run(source)).toBe(true));

  test.each(['variables.beta && true', 'has(variables.beta)', 'variables.?beta', 'cel.bind(b, variables.beta, b)'])(
    '%s shows the error',
    (source) => expect(() => run(source)).toThrow('beta failed'),
  );

  test('a read may evaluate another program in the middle of a loop', () => {
    const inner = compileCel('[10, 20].map(x, x).sum()', scope);
    const activation = { budget: 1000, read: () => inner.evaluate(activation) };
    expect(compileCel('[1, 2].map(x, variables.alpha + x)', scope).evaluate(activation)).toEqual([31, 32]);
  });
});

describe('JSON as data', () => {
  test.each(['constructor', '__proto__', 'toString', 'length', 'typeName'])('%s is an ordinary key', (key) => {
    const variables = { empty: {}, full: JSON.parse(`{"${key}": 1}`), key };
    const tests = (map) => `[has(${map}.${key}), key in ${map}, ${map}.?${key}.hasValue(), ${map}[?key].hasValue()]`;
    expect(json(tests('empty'), variables)).toEqual([false, false, false, false]);
    expect(json(tests('full'), variables)).toEqual([true, true, true, true]);
    expect(JSON.stringify(json(`{key: full.${key}}`, variables))).toBe(`{"${key}":1}`);
  });

  test('a key that holds undefined is absent, and one that holds null is not', () => {
    const source = `[has(m.a), has(m.b), 'a' in m, size(m), m.map(k, k), m == {'b': null}]`;
    expect(json(source, { m: { a: undefined, b: null } })).toEqual([false, true, false, 1, ['b'], true]);
  });

  test('numbers are ints when they are exact integers', () => {
    expect(json('n.map(x, type(x))', { n: [3, 2n ** 60n, 0.5, 1e300] })).toEqual(['int', 'int', 'double', 'double']);
    expect(json('[n + 1, n == 5, n in [5], {5: true}[n]]', { n: 5n })).toEqual([6, true, true, true]);
  });

  test('null has no fields', () => {
    expect(json('[has(old.spec), old.?spec.replicas.orValue(1)]', { old: null })).toEqual([false, 1]);
  });

  test('field names are not unescaped', () => {
    expect(json('[m.namespace, has(m.a__dash__b), m.`a-b`]', { m: { namespace: 1, 'a-b': 2 } })).toEqual([1, false, 2]);
  });

  test('looking a key up never lists the keys', () => {
    const index = new Proxy({ a: 1 }, { ownKeys: () => expect.unreachable() });
    expect(evaluate('k in index && index[k] == 1 && index[?k].hasValue()', { index, k: 'a' })).toBe(true);
  });
});

describe('errors', () => {
  test('name a key that the expression spells out, and carry no stack', () => {
    expect(() => evaluate(`m['a/b']`, { m: {} })).toThrow('no such key: a/b');
    expect(thrownBy(() => evaluate('m.owner', { m: {} })).stack).toMatch(/^\w*Error: no such key: owner$/);
  });

  test.each([
    '{}[s]',
    'int(s)',
    'double(s)',
    'bool(s)',
    'quantity(s)',
    'url(s)',
    'ip(s)',
    'cidr(s)',
    'semver(s)',
    'duration(s)',
    'timestamp(s)',
    'timestamp(0).getHours(s)',
    `''.matches(s)`,
    '{s: 1, s: 2}',
    's + 1',
    's.format([1])',
  ])('%s does not quote its data', (source) => {
    const error = thrownBy(() => evaluate(source, { s: '(%hunter2' }));
    expect(error).toBeInstanceOf(CelError);
    expect(error.message).not.toContain('hunter');
  });
});

describe('celToJson', () => {
  test('unwraps and spells out what JSON lacks', () => {
    expect(json(`{'a': optional.of([2.0, 3u, b'hi', url('/a')]), ?'b': optional.none()}`)).toEqual({
      a: [2, 3, 'aGk=', '/a'],
    });
  });

  test.each(['optional.none()', '{1: 2}', '1.0 / 0.0'])('refuses %s', (source) =>
    expect(() => json(source)).toThrow(CelError),
  );

  test('gives a copy, so a constant cannot be changed through it', () => {
    const program = compileCel('[1]', scope);
    celToJson(program.evaluate(activationOf())).push(2);
    expect(program.evaluate(activationOf())).toEqual([1]);
  });

  test('only an empty optional is absent', () => {
    const values = ['optional.none()', 'optional.of(null)', 'null'].map((source) => evaluate(source));
    expect(values.map(isAbsentOptional)).toEqual([true, false, false]);
  });
});
