import fc from 'fast-check';
import { RE2JS } from 're2js';
import { expect, test } from 'vitest';
import { CelError, CelSyntaxError, celToJson, celTypeName } from '../../src/cel/index.ts';
import { FUNCTIONS } from '../../src/cel/library/index.ts';
import { compileRegex } from '../../src/cel/regex.ts';
import { formatQuantity, parseQuantity } from '../../src/kube/quantity.ts';
import { activationOf, compile, evaluate, json, thrownBy } from './support.ts';

const check = (numRuns, ...property) => fc.assert(fc.property(...property), { seed: 20, numRuns });
const joined = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((parts) => parts.join(''));

const ATOMS =
  `x null true 0 -1 2 9223372036854775807 -9223372036854775808 1u 0.5 2.0 1e308 (0.0/0.0) '' 'a' '😀' '%s%.2f'
  '(' '1Gi' '::1' '1.2.3' 'UTC' b'\\xff' [] [1,2] ['a',x] [[x]] {} {'a':x} {1:2} int optional.none() optional.of(x)
  duration('1h') timestamp(-1) quantity('1.5') url('a://b/c?d') ip('1.2.3.4') cidr('::/64') semver('1.0.0-a')
  format.uuid()`.split(/\s+/);

const callOf = ({ name }, [first, ...rest]) =>
  name.startsWith('.') ? `(${first})${name}(${rest.join()})` : `${name}(${[first, ...rest].join()})`;

const OVERLOADS = [...FUNCTIONS.values()].flat();
const FORMS = [
  ...['+', '-', '*', '/', '%', '==', '<', ' in ', '&&', '||'].map((operator) => (a, b) => `(${a}${operator}${b})`),
  ...['all', 'exists_one', 'map', 'filter', 'sortBy', 'optMap'].map((macro) => (a, b) => `(${a}).${macro}(x,${b})`),
  ...['exists', 'transformMap', 'transformMapEntry'].map((macro) => (a, b) => `(${a}).${macro}(k,x,${b})`),
  (a, b) => `(${a})[${b}]`,
  (a, b) => `(${a})[?${b}].orValue(x)`,
  (a, b) => `{${a}:${b}}`,
  (a, b) => `(has((${a}).a)?-(${b}):!(${b}))`,
  (a, b) => `cel.bind(x,${a},${b})`,
];

const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(...ATOMS),
    fc.tuple(fc.constantFrom(...FORMS), tie('expression'), tie('expression')).map(([form, a, b]) => form(a, b)),
    fc
      .tuple(fc.constantFrom(...OVERLOADS), fc.array(tie('expression'), { minLength: 4, maxLength: 4 }))
      .map(([overload, args]) => callOf(overload, args.slice(0, overload.arity))),
  ),
}));

/** Fails only in the two documented ways, and never contradicts the type that it announced. */
function behaves(source, x) {
  let program;
  try {
    program = compile(source, 'x');
  } catch (error) {
    return error instanceof CelSyntaxError && error.offset >= 0 && error.offset <= source.length;
  }
  try {
    const value = program.evaluate(activationOf({ x }, 20_000));
    const type = celTypeName(value);
    celToJson(value);
    return ['unknown', type === 'bool' || type === 'string' ? type : 'other'].includes(program.resultType);
  } catch (error) {
    return error instanceof CelError;
  }
}

test('any text compiles or is a syntax error', () => {
  const pieces = [
    ...ATOMS,
    ...'()[]{}.,?:!-\'"`\\\n'.split(''),
    'r',
    'b',
    '"""',
    '//',
    'has',
    'all',
    '\\u',
    '0x',
    '\ud800',
  ];
  check(3000, fc.oneof(joined(pieces, 10), fc.string({ unit: 'binary' })), (source) => behaves(source, {}));
});

test('any expression gives a value or a CelError', () => check(4000, expression, fc.jsonValue(), behaves));

test('every function copes with every kind of value in its first two places', () => {
  const values = ATOMS.map((atom) => evaluate(atom, { x: 1 }));
  for (const overload of OVERLOADS.filter(({ arity }) => arity > 0)) {
    const program = compile(callOf(overload, ['a', 'b', 'b', '2'].slice(0, overload.arity)), 'a', 'b');
    const crashes = values
      .flatMap((a) => values.map((b) => thrownBy(() => program.evaluate(activationOf({ a, b })))))
      .filter((error) => error && !(error instanceof CelError));
    expect(crashes, overload.name).toEqual([]);
  }
});

test('int arithmetic is exact or overflows', () => {
  const exact = {
    '+': (a, b) => a + b,
    '-': (a, b) => a - b,
    '*': (a, b) => a * b,
    '/': (a, b) => a / b,
    '%': (a, b) => a % b,
  };
  const int = fc.oneof(fc.integer(), fc.maxSafeInteger(), fc.bigInt({ min: -(2n ** 63n) + 1n, max: 2n ** 63n - 1n }));
  check(2000, fc.constantFrom(...Object.keys(exact)), int, int, (operator, a, b) => {
    fc.pre(Number(b) !== 0);
    const expected = exact[operator](BigInt(a), BigInt(b));
    const result = () => evaluate(`string(a ${operator} b)`, { a, b });
    if (BigInt.asIntN(64, expected) === expected) expect(result()).toBe(String(expected));
    else expect(result).toThrow('overflow');
  });
});

test('JSON equals its copy and comes back unchanged', () => {
  check(300, fc.json(), (text) => {
    expect(evaluate('a == b', { a: JSON.parse(text), b: JSON.parse(text) })).toBe(true);
    expect(JSON.stringify(json('a', { a: JSON.parse(text) }))).toBe(JSON.stringify(JSON.parse(text)));
  });
});

test('the shortcuts for regular expressions agree with RE2', () => {
  const pattern = joined(['a', 'b', '^', '$', '\\.', '\\$', '\\\\', '.', '-', '\\b'], 4);
  check(3000, pattern, joined(['a', 'b', '.', '$', '\\', '\n', '-'], 4), (source, text) => {
    const regex = compileRegex(source);
    const expected = RE2JS.compile(source).test(text);
    expect([regex.test(text), regex.test(text)]).toEqual([expected, expected]);
  });
});

test('a quantity keeps its value through its canonical form', () => {
  const suffix = fc.constantFrom('', 'n', 'm', 'k', 'E', 'Ki', 'Gi', 'e-4', 'e7');
  check(500, fc.integer(), fc.constantFrom('', '.5', '.001'), suffix, (...parts) => {
    const quantity = parseQuantity(parts.join(''));
    expect(parseQuantity(formatQuantity(quantity)).nanos).toBe(quantity.nanos);
  });
});
