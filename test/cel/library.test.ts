import { describe, expect, test } from 'vitest';
import { CelError } from '../../src/cel/index.ts';
import { evaluate, json } from './support.ts';

const RESULTS = {
  numbers: [
    ['9007199254740991 + 2', 9007199254740993n],
    ['9007199254740993 - 2', 9007199254740991],
    ['3037000499 * 3037000499', 9223372030926249001n],
    ['[-7 / 2, -7 % 2, 0 * -1, -1 / 2, -2 % 2]', [-3, -1, 0, 0, 0]],
    ['[1 < 1.5, 2u > 1, 1 == 1.0, type(0.5 + 0.5) == double]', [true, true, true, true]],
    ['[string(1e6), string(123456.0), string(0.00001)]', ['1e+06', '123456', '1e-05']],
  ],
  strings: [
    [`'a😀b'.size()`, 3],
    [`'a😀b'.substring(1, 2) + 'a😀b'.charAt(2)`, '😀b'],
    [`['😀a'.indexOf('a'), 'a'.indexOf('a', 9)]`, [1, -1]],
    [`'\\uffff' < '😀'`, true],
    [`'a,b,'.split(',')`, ['a', 'b', '']],
    [`'a😀b'.split('', 2)`, ['a', '😀b']],
    [`['ab'.replace('', '-'), 'ab'.replace('', '-', 2), 'ab'.replace('a', '$&')]`, ['-a-b-', '-a-b', '$&b']],
    [`'ÀB'.lowerAscii()`, 'Àb'],
    [`'%s %s'.format([['a', 1], {'b': 1.5}])`, '["a", 1] {"b":1.500000}'],
    [`'%.2f %.2f'.format([1234.5, 0.125])`, '1,234.50 0.12'],
  ],
  patterns: [
    [`'abc 123'.find('[0-9]+')`, '123'],
    [`'abc'.find('[0-9]+')`, ''],
    [`'1 22 333'.findAll('[0-9]+', 2)`, ['1', '22']],
    [`'baac'.findAll('a*')`, ['', 'aa', '']],
    [`'aa'.findAll('^a')`, ['a']],
  ],
  lists: [
    ['[[1, 2].isSorted(), [2, 1].isSorted()]', [true, false]],
    ['[[1, 2].sum(), [].sum(), [3, 1].min(), [1, 3].max()]', [3, 0, 1, 3]],
    [`[duration('1m'), duration('1s')].sum()`, '61s'],
    ['[[1, 2, 1].indexOf(1), [1, 2, 1].lastIndexOf(1), [1].indexOf(2)]', [0, 2, -1]],
    [`[['a'].includes('a'), 'a'.includes('a'), 'ab'.includes('a')]`, [true, true, false]],
    ['lists.range(4).slice(1, 3).reverse()', [2, 1]],
    ['[[1, [2]], 3].flatten()', [1, [2], 3]],
    ['[[1, [2]], 3].flatten(2)', [1, 2, 3]],
    [`[1, 'a', 1.0, 'a', [1], [1]].distinct()`, [1, 'a', [1]]],
    ['[10, 9].sort()', [9, 10]],
    [`['bb', 'c', 'a'].sortBy(s, s.size())`, ['c', 'a', 'bb']],
    [`[sets.contains([1, 'a'], [1.0]), sets.contains([], [1])]`, [true, false]],
    [`[sets.equivalent([1, 1], [1]), sets.equivalent([1, 2], [1])]`, [true, false]],
    [`[sets.intersects(['a'], ['b', 'a']), sets.intersects(['a'], [])]`, [true, false]],
    [`{'a': 'b'}.transformMapEntry(k, v, {v: k})`, { b: 'a' }],
    ['[[1, 2].first(), [1, 2].last(), [].first().orValue(0)]', [1, 2, 0]],
    ['optional.unwrap([optional.of(1), optional.none()])', [1]],
  ],
  time: [
    [`timestamp('1969-12-31T23:59:59.5Z') + duration('1ns')`, '1969-12-31T23:59:59.500000001Z'],
    [`timestamp('2024-03-31T01:00:00Z').getHours('Europe/Paris')`, 3],
    [`duration('-1.5h')`, '-5400s'],
  ],
  quantities: [
    [
      `['1.5Gi', '0.5', '1000M', '12e3', '0.1Ki', '0.1n'].map(q, quantity(q))`,
      ['1536Mi', '500m', '1G', '12e3', '102400m', '1n'],
    ],
    [`quantity('1Gi') == quantity('1024Mi')`, true],
    [`quantity('1G').compareTo(quantity('1Gi'))`, -1],
    [`quantity('50k').add(20).sub(quantity('100k')).asInteger()`, -49980],
    [`['1', '1000m', '1Gi', '1.5Gi', '10E'].map(q, quantity(q).isInteger())`, [true, false, true, false, false]],
    [`quantity('16Ei')`, '9223372036854775807'],
    [`quantity('250m').asApproximateFloat()`, 0.25],
    [`[sign(quantity('-1')), quantity('0').sign()]`, [-1, 0]],
    [`['', '1K', '1 Gi', '1e', '1e999999999'].exists(q, isQuantity(q))`, false],
  ],
  urls: [
    [
      `cel.bind(u, url('HTTPS://me@[::1]:80/a b?k=1&k=%32+#top'),
        [u.getScheme(), u.getHost(), u.getHostname(), u.getPort(), u.getEscapedPath(), u.getQuery()])`,
      ['https', '[::1]:80', '::1', '80', '/a%20b', { k: ['1', '2 '] }],
    ],
    [`url('https://Example.com:443/../a').getHost()`, 'Example.com:443'],
    [`['/path', 'mailto:me'].all(u, isURL(u))`, true],
    [`['', 'example.com', 'https://a:b', 'https://a b', '/%zz'].exists(u, isURL(u))`, false],
  ],
  networks: [
    [`ip('2001:DB8:0:0:1:0:0:0')`, '2001:db8:0:0:1::'],
    [`[ip.isCanonical('::1'), ip.isCanonical('::01'), ip('::1') == ip('0.0.0.1')]`, [true, false, false]],
    [`['01.2.3.4', '1.2.3', '::ffff:1.2.3.4', 'fe80::1%eth0', '1::2::3'].exists(a, isIP(a))`, false],
    [`['10.0.0.1', '127.0.0.1', 'fe80::1', '224.0.0.1'].map(a, ip(a).isGlobalUnicast())`, [true, false, false, false]],
    [`['10.1.2.3', '11.0.0.0', '::1'].map(a, cidr('10.0.0.0/8').containsIP(a))`, [true, false, false]],
    [`['10.1.0.0/16', '10.0.0.0/7'].map(c, cidr('10.0.0.0/8').containsCIDR(c))`, [true, false]],
    [`cel.bind(c, cidr('10.1.2.3/8'), [c.masked(), c.ip(), c.prefixLength()])`, ['10.0.0.0/8', '10.1.2.3', 8]],
    [`['10.0.0.0', '10.0.0.0/33', '10.0.0.0/08'].exists(c, isCIDR(c))`, false],
  ],
  versions: [
    [
      `['1.0.0', '1.0.0-rc.10', '1.0.0-rc.9', '1.0.0-rc'].map(v, semver(v).compareTo(semver('1.0.0-rc.9')))`,
      [1, 1, 0, -1],
    ],
    [`semver('1.0.0+a') == semver('1.0.0+b')`, true],
    [`[semver('v01.2', true), semver('1.2.3').patch()]`, ['1.2.0', 3]],
    [`['v1.0.0', '1.0', '1.0.0-01'].exists(v, isSemver(v))`, false],
  ],
  formats: [
    [`format.dns1123Label().validate('web-1').hasValue()`, false],
    [`format.dns1123LabelPrefix().validate('web-').hasValue()`, false],
    [`format.dns1035Label().validate('1web').hasValue()`, true],
    [`format.qualifiedName().validate('example.com/Team').hasValue()`, false],
    [`format.named('date').value().validate('2023-02-29')`, ['must be a date such as 2030-01-31']],
    [`format.named('constructor').hasValue()`, false],
  ],
};

describe.each(Object.entries(RESULTS))('%s', (_library, cases) => {
  test.each(cases)('%s', (source, expected) => expect(json(source)).toEqual(expected));
});

test.each([
  '9223372036854775807 + 1',
  '1 + 1.0',
  '[].min()',
  `[1, 'a'].sort()`,
  `['a'].sum()`,
  '[1].slice(0, 2)',
  'lists.range(-1)',
  `[1, 2].transformMapEntry(i, v, {'same': v})`,
  `quantity('500m').asInteger()`,
  `timestamp(0).getHours('Nowhere/Land')`,
  `'%.101f'.format([1.0])`,
])('%s fails', (source) => expect(() => evaluate(source)).toThrow(CelError));

describe('isCron', () => {
  const isCron = (schedule) => evaluate('isCron(schedule)', { schedule });

  test.each([
    '* * * * *',
    '*/5 0-23/2 1,15 JAN-mar ?',
    ' 0\t0 * * sun ',
    '5/10 * * * *',
    '1,,2 * * * *',
    '@daily',
    '@every 1h30m',
  ])('accepts %j', (schedule) => expect(isCron(schedule)).toBe(true));

  test.each([
    '',
    '* * * *',
    '* * * * * *',
    '60 * * * *',
    '* * 0 * *',
    '* * * * 7',
    '5-1 * * * *',
    '*/0 * * * *',
    '1-2-3 * * * *',
    '* * L * *',
    '@reboot',
    '@daily ',
    '@every 1d',
    'TZ=UTC * * * * *',
  ])('refuses %j', (schedule) => expect(isCron(schedule)).toBe(false));
});
