import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileJsonPath, JsonPathError } from '../../src/kube/jsonpath.ts';

const pod = {
  metadata: { annotations: { 'example.com/owner': 'ops', token: 'hunter2' } },
  spec: {
    containers: [
      { name: 'a', args: [], ports: [{ port: 80 }] },
      { name: 'b', args: ['x', 'y'], ports: [{ port: 443 }] },
      { name: 'c' },
    ],
    big: 9007199254740993n,
  },
};
const run = (template, data = pod) => compileJsonPath(template)(data);

function failure(action) {
  try {
    action();
  } catch (error) {
    expect(error).toBeInstanceOf(JsonPathError);
    return error;
  }
  throw new Error('it did not fail');
}

test.each([
  ['.spec.containers[0].name', 'a'],
  ['$.spec.containers[-1].name\n', 'c'],
  ['{.metadata.annotations.example\\.com/owner}', 'ops'],
  ["{.metadata.annotations['example\\.com/owner']}", 'ops'],
  ['{.spec.containers[2,0].name}', 'c a'],
  ['{.spec.containers[::2].name}', 'a c'],
  ['{..port}', '80 443'],
  ['{.spec.containers[?(@.ports[0].port>100)].name}', 'b'],
  ['{.spec.containers[?(@.args)].name}', 'a b'],
  ['<{range .spec.containers[*]}{.name}{range .args[*]}:{@}{end}{"\\n"}{end}>', '<a\nb:x:y\nc\n>'],
  ['{.spec.big}', '9007199254740993'],
  ['{.spec.absent[0].x}', ''],
  ['{.metadata.constructor}{.metadata.__proto__}{.spec.containers.length}', ''],
])('%j prints %j', (template, output) => expect(run(template)).toBe(output));

test.each([
  ['an index beyond the end is missing', '{.spec.containers[3]}{.spec.containers[-4]}', ''],
  ['a slice is cut to the list', '{.spec.containers[1:9].name}', 'b c'],
  ['an empty list does not hide the next', '{.spec.containers[*].args[*]}', 'x y'],
  ['keys are visited in order', '{.metadata.annotations.*}', 'ops hunter2'],
])('unlike in kubectl, %s', (_name, template, output) => expect(run(template)).toBe(output));

test.each([
  ['', 0, 'empty'],
  ['a {.b', 2, 'never closed'],
  ['.a}', 2, 'closes nothing'],
  ['spec.x', 0, 'write .spec'],
  ['{.a[x]}', 4, 'not an index'],
  ['{.a[0}', 3, 'never closed'],
  ['{.a[::0]}', 4, 'positive'],
  ['{.a[?(@.b=1)]}', 9, 'one of'],
  ['{.a[?(@.b==c)]}', 11, '"c" for text'],
  ['{.a[?(@.b]}', 3, 'filter'],
  ['{"\\q"}', 2, 'escape'],
  ['{....a}', 3, 'cannot follow'],
  ['x{end}', 1, 'no {range}'],
  ['{range .a[*]}{.b}', 0, 'no {end}'],
  ['{range}'.repeat(40), 224, 'nested'],
])('refuses %j at compile time', (template, offset, words) => {
  expect(failure(() => compileJsonPath(template))).toMatchObject({ offset, message: expect.stringContaining(words) });
});

test.each([
  ['{.metadata.annotations.token[0]}', 'only a list can be indexed, and this is a string'],
  ['{.metadata.annotations[?(@.token)]}', 'only a list can be filtered, and this is an object'],
  ['{.spec.containers[?(@.name==1)]}', '== cannot compare a string with an integer'],
  ['{.spec.containers[?(@.args[*]=="x")]}', 'a filter can compare only one value at a time'],
])('%s fails without quoting data', (template, message) => {
  const evaluate = compileJsonPath(template);
  expect(failure(() => evaluate(pod)).message).toBe(message);
});

test('stops a path that multiplies its work or its output, and then works again', () => {
  const nested = JSON.parse(`${'['.repeat(60)}1${']'.repeat(60)}`);
  const evaluate = compileJsonPath('[0,0,0,0]'.repeat(30));
  expect(failure(() => evaluate(nested)).message).toContain('too much work');
  expect(evaluate([])).toBe('');
  expect(failure(() => run('{@}'.repeat(1000), 'x'.repeat(1_000_000))).message).toContain('too much work');
});

test('any template either prints or fails with a JsonPathError inside the template', () => {
  const pieces = [
    ...'{}.[]()?*@$,:\'"\\ =<-10'.split(''),
    '..',
    '[?(',
    ')]',
    '.spec',
    '.containers',
    '{range ',
    '{end}',
  ];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 10 }), (parts) => {
      const template = parts.join('');
      try {
        return typeof run(template) === 'string';
      } catch (error) {
        return error instanceof JsonPathError && error.offset >= 0 && error.offset <= template.length;
      }
    }),
    { seed: 1, numRuns: 10_000 },
  );
});
