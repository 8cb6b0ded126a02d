import fc from 'fast-check';
import jsonPatch from 'fast-json-patch';
import { expect, test } from 'vitest';
import { diffObjects } from '../../src/engine/patch.ts';
import { mutation } from '../support/fixtures.ts';
import { gateWith } from '../support/gate.ts';
import { widget, WIDGETS } from './support.ts';

const SEED = 6;
const plain = (value) => JSON.parse(JSON.stringify(value));
const applied = (object, patch) => jsonPatch.applyPatch(plain(object), plain(patch), true).newDocument;
const isCollection = (value) => typeof value === 'object' && value !== null;

// Few keys and values, so that two random objects have much in common.
const key = fc.constantFrom('a', 'b', 'x/y', 'x~1', '0');
const scalar = fc.constantFrom(0, 1, 1.5, '', 'text', true, false);
const mapOf = (value) => fc.dictionary(key, value, { maxKeys: 4 }).map(plain);
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    scalar,
    fc.constant(null),
    fc.array(tie('json'), { maxLength: 4 }),
    mapOf(tie('json')),
  ),
}));

/** Each operation changes something, and none restates a map or list that it could have reached into. */
function expectMinimal(before, patch) {
  let current = before;
  for (const operation of patch) {
    if (operation.op === 'replace') {
      const old = jsonPatch.getValueByPointer(current, operation.path);
      const { value } = operation;
      expect(isCollection(old) && isCollection(value) && Array.isArray(old) === Array.isArray(value)).toBe(false);
    }
    const next = applied(current, [operation]);
    expect(next).not.toEqual(current);
    current = next;
  }
}

test('the patch between any two objects applies and is minimal', () => {
  const property = fc.property(mapOf(json), mapOf(json), (before, after) => {
    const patch = diffObjects(before, after);
    expect(applied(before, patch)).toEqual(after);
    expectMinimal(before, patch);
    expect(diffObjects(before, plain(before))).toEqual([]);
  });
  fc.assert(property, { seed: SEED, numRuns: 2000 });
});

test('inserting or removing one item of a list is one operation', () => {
  const property = fc.property(fc.array(json, { maxLength: 6 }), json, fc.nat(6), (list, item, index) => {
    const longer = list.toSpliced(index, 0, item);
    expect(diffObjects({ list }, { list: longer })).toMatchObject([{ op: 'add' }]);
    expect(diffObjects({ list: longer }, { list })).toMatchObject([{ op: 'remove' }]);
  });
  fc.assert(property, { seed: SEED, numRuns: 1000 });
});

const path = fc
  .tuple(fc.constantFrom('spec', 'spec.map', 'spec.absent.deeper', 'spec.list[*]'), key)
  .map(([parent, last]) => `${parent}["${last}"]`);
const assignment = fc.oneof(
  fc.record({ path, value: json }),
  fc.record({ path, cel: json.map((value) => JSON.stringify(value)) }),
);
const step = fc.oneof(
  fc.record({ default: assignment }),
  fc.record({ set: assignment }),
  fc.record({ remove: fc.record({ path }) }),
);
const spec = fc.record(
  { a: json, map: mapOf(json), list: fc.array(mapOf(json), { maxLength: 3 }) },
  { requiredKeys: [] },
);

test('any rules give a patch that applies, is minimal, and is empty the second time', async () => {
  let patched = 0;
  const steps = fc.array(step, { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(steps, fc.array(spec, { minLength: 5, maxLength: 5 }), async (chosen, specs) => {
    const rules = chosen.map((one, index) => ({ name: `r${index}`, ...one }));
    const judge = await gateWith([mutation('m', { match: WIDGETS, rules })], { files: {}, spec: { scanners: [] } });
    for (const content of specs) {
      const before = widget(plain(content), { namespace: 'default' });
      const { outcome, patch, object } = await judge(before);
      expect(outcome).toBe('allowed');
      expect(before.spec).toEqual(content);
      expect(applied(before, patch)).toEqual(object);
      expectMinimal(before, patch);
      expect((await judge(object)).patch).toEqual([]);
      if (patch.length > 0) patched++;
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: 200 });
  expect(patched).toBeGreaterThan(500);
});
