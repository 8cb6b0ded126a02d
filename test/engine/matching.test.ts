import { describe, expect, it } from 'vitest';
import { WORKLOAD_KINDS } from '../../src/kube/kinds.ts';
import {
  BAD,
  CLEAN,
  deployment,
  digestOf,
  exception,
  NO_CRITICALS,
  pod,
  policy,
  workload,
  WORSE,
} from '../support/fixtures.ts';
import { gateWith } from '../support/gate.ts';

const namespace = (name, labels) => ({ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } });
const gate = (spec = {}, more = [], settings = {}) =>
  gateWith([policy('p', { rules: [NO_CRITICALS], ...spec }), ...more], { spec: settings });

describe('what is judged', () => {
  it.each(WORKLOAD_KINDS.map(({ kind }) => kind))('a %s', async (kind) => {
    const judge = await gate();
    expect((await judge(workload(kind, BAD))).outcome).toBe('denied');
    expect((await judge(workload(kind, CLEAN))).outcome).toBe('allowed');
  });

  it.each([
    ['spec.initContainers[0].image', { initContainers: [{ name: 'i', image: BAD }] }],
    ['spec.ephemeralContainers[0].image', { ephemeralContainers: [{ name: 'e', image: BAD }] }],
    ['spec.volumes[1].image.reference', { volumes: [{ name: 'a' }, { name: 'v', image: { reference: BAD } }] }],
  ])('the image in %s', async (field, spec) =>
    expect((await (await gate())(pod(CLEAN, {}, spec))).violations).toMatchObject([{ field, image: BAD }]),
  );

  it('not a custom kind that shares a built-in name', async () =>
    expect((await (await gate())({ ...workload('Job', BAD), apiVersion: 'example.com/v1' })).outcome).toBe('allowed'));

  it.each(['kube-system', 'pratique-system', 'calico-system'])('nothing in %s', async (name) =>
    expect(
      (await (await gate({}, [], { exemptNamespaces: ['calico-*'] }))(pod(BAD, { namespace: name }))).outcome,
    ).toBe('exempt'),
  );
});

describe('match and exclude', () => {
  const object = deployment(BAD, {
    metadata: { namespace: 'prod-a', labels: { team: 'x' } },
    template: { labels: { tier: 'web' } },
  });
  const context = { user: 'ann', groups: ['dev'], resources: [namespace('prod-a', { env: 'prod' })] };

  it.each([
    ['namespaces', ['a', 'prod-*'], ['prod']],
    ['names', ['w*'], ['db']],
    ['kinds', ['apps/Deployment'], ['Pod']],
    ['operations', ['CREATE'], ['UPDATE']],
    ['users', ['ann'], ['bob']],
    ['groups', ['d*'], ['ops']],
    ['clusters', ['eu-*'], ['us-1']],
    ['images', ['registry.example.com/**'], ['quay.io/**']],
    ['namespaceSelector', { matchLabels: { env: 'prod' } }, { matchLabels: { env: 'dev' } }],
    [
      'objectSelector',
      { matchExpressions: [{ key: 'team', operator: 'Exists' }] },
      { matchExpressions: [{ key: 'team', operator: 'NotIn', values: ['x'] }] },
    ],
    [
      'objectSelector',
      { matchLabels: { tier: 'web' } },
      { matchExpressions: [{ key: 'constructor', operator: 'Exists' }] },
    ],
    ['when', "object.metadata.name == 'web'", 'false'],
  ])('%s', async (field, hit, miss) => {
    const judge = async (spec) => (await gate(spec, [], { cluster: 'eu-1' }))(object, context);
    const results = await Promise.all(
      [
        { match: { [field]: hit } },
        { match: { [field]: miss } },
        { exclude: { [field]: hit } },
        { exclude: { [field]: miss } },
      ].map(judge),
    );
    expect(results.map(({ outcome }) => outcome)).toEqual(['denied', 'allowed', 'allowed', 'denied']);
    expect(results[1].explain[0]).toMatchObject({ applied: false, reason: `match.${field} does not match` });
  });

  it('ANDs the fields of an exclusion, and ignores an empty one', async () => {
    for (const exclude of [{ names: ['web'], users: ['bob'] }, {}])
      expect((await (await gate({ exclude }))(object, context)).outcome).toBe('denied');
  });

  it("narrows a policy to some of a pod's images", async () => {
    for (const spec of [{ match: { images: [BAD] } }, { exclude: { images: [WORSE] } }]) {
      expect((await (await gate(spec))(pod([BAD, WORSE]))).violations.map(({ image }) => image)).toEqual([BAD]);
    }
  });

  it("applies a policy, and no exception, when the namespace's labels are unknown", async () => {
    const selector = { namespaceSelector: { matchLabels: { env: 'prod' } } };
    const judge = await gate({ match: selector }, [exception('e', { match: selector, rules: ['p'] })]);
    expect((await judge(pod(BAD))).text).toContain('The labels of namespace default are unknown');
    expect((await judge(pod(CLEAN))).outcome).toBe('allowed');
    expect((await (await gate({ exclude: selector }))(pod(BAD))).outcome).toBe('denied');
  });
});

describe('actions', () => {
  it('lets a rule override the action, and gathers every violation in a stable order', async () => {
    const judge = await gateWith([
      policy('b', {
        action: 'audit',
        rules: [NO_CRITICALS, { name: 'digest', action: 'deny', images: { requireDigest: true } }],
      }),
      policy('a', { action: 'audit', match: { names: ['web'] } }),
    ]);
    const { violations, outcome } = await judge(pod(BAD));
    expect(violations.map(({ policy: name, rule, action }) => `${name}/${rule} ${action}`)).toEqual([
      'a/match audit',
      'b/no-criticals audit',
      'b/digest deny',
    ]);
    expect(outcome).toBe('denied');
    expect((await judge(pod(`${BAD}@${digestOf(BAD)}`))).outcome).toBe('warned');
  });

  it('lets the block list outrank the allow list', async () => {
    const judge = await gateWith([
      policy('p', { rules: [{ name: 'r', images: { allow: ['docker.io/**'], deny: ['nginx'] } }] }),
    ]);
    for (const image of ['nginx', 'library/nginx', 'docker.io/nginx', 'index.docker.io/library/nginx:latest'])
      expect((await judge(pod(image))).text).toContain('block list');
    expect((await judge(pod('redis'))).outcome).toBe('allowed');
    expect((await judge(pod('docker.io.example.com/redis'))).text).toContain('not on the allow list');
  });

  describe('with defaultAction: deny', () => {
    const denying = (...policies) => gateWith(policies, { spec: { defaultAction: 'deny' } });

    it('needs an allow policy for each image, and leaves other kinds alone', async () => {
      const judge = await denying(policy('ok', { action: 'allow', match: { images: [CLEAN] } }));
      expect((await judge(pod(CLEAN))).outcome).toBe('allowed');
      expect((await judge(pod([CLEAN, BAD]))).violations).toMatchObject([{ policy: 'defaultAction', image: BAD }]);
      expect((await judge({ apiVersion: 'v1', kind: 'Service', metadata: { name: 's' } })).outcome).toBe('allowed');
    });

    it('never lets an allow policy cancel a denial', async () =>
      expect(
        (await (await denying(policy('ok', { action: 'allow' }), policy('p', { rules: [NO_CRITICALS] })))(pod(BAD)))
          .rules,
      ).toEqual(['p/no-criticals']));

    it("gives an allow policy's permission only where its rules pass", async () => {
      const judge = await denying(policy('ok', { action: 'allow', rules: [NO_CRITICALS] }));
      const outcomes = await Promise.all(
        [CLEAN, BAD, 'unscanned'].map(async (image) => (await judge(pod(image))).outcome),
      );
      expect(outcomes).toEqual(['allowed', 'denied', 'denied']);
      expect((await judge(pod(BAD))).text).toMatch(/defaultAction[^]*ok\/no-criticals[^]*CVE-2024-0001/);
    });
  });
});

describe('exceptions', () => {
  const accepted = { match: { images: [BAD] }, vulnerabilities: ['cve-2024-0001'] };

  it('expire by the clock, at the end of their day, and are then named in the denial', async () => {
    const judge = await gate({}, [exception('legacy', { ...accepted, expires: '2027-03-01' })]);
    const before = await judge(pod(BAD), { now: '2027-03-01T23:59:59Z' });
    expect(before.outcome).toBe('allowed');
    expect(before.report.exceptions).toMatchObject([
      { name: 'legacy', reason: 'accepted', findings: ['CVE-2024-0001'], image: BAD },
    ]);
    const after = await judge(pod(BAD), { now: '2027-03-02T00:00:00Z' });
    expect(after.outcome).toBe('denied');
    expect(after.text).toContain('Exception legacy covered this, but expired after 2027-03-01');
  });

  it("cover neither an image's neighbour nor other vulnerabilities", async () => {
    expect((await (await gate({}, [exception('e', accepted)]))(pod([BAD, WORSE]))).violations).toMatchObject([
      { image: WORSE, count: 2 },
    ]);
    expect(
      (await (await gate({}, [exception('e', { vulnerabilities: ['CVE-2024-0001'] })]))(pod(WORSE))).findings,
    ).toEqual(['CVE-2024-0002']);
  });

  it('remove findings before the threshold is counted', async () => {
    const judge = await gate({ rules: [{ name: 'r', vulnerabilities: { max: 1 } }] }, [
      exception('e', { vulnerabilities: ['CVE-2024-0001'] }),
    ]);
    expect((await judge(pod(WORSE))).outcome).toBe('allowed');
  });

  it('hold only where they match, whatever was judged just before', async () => {
    const judge = await gate({}, [
      exception('e', { ...accepted, match: { objectSelector: { matchLabels: { old: 'yes' } } } }),
    ]);
    for (const [labels, outcome] of [
      [{ old: 'yes' }, 'allowed'],
      [{}, 'denied'],
      [{ old: 'yes' }, 'allowed'],
    ])
      expect((await judge(pod(BAD, { labels }))).outcome).toBe(outcome);
  });

  it.each([
    [{ packages: ['openssl@1.0'] }, 'allowed'],
    [{ packages: ['openssl@2.0'] }, 'denied'],
    [{ packages: ['zlib'], vulnerabilities: ['CVE-2024-0001'] }, 'denied'],
    [{ rules: ['p/no-criticals'] }, 'allowed'],
    [{ rules: ['p'] }, 'allowed'],
    [{ rules: ['p/no-criticals'], vulnerabilities: ['CVE-9-9'] }, 'denied'],
    [{ rules: ['q'], vulnerabilities: ['CVE-2024-0001'] }, 'denied'],
  ])('%j gives %s', async (spec, outcome) =>
    expect((await (await gate({}, [exception('e', spec)]))(pod(BAD))).outcome).toBe(outcome),
  );

  it('for findings never excuse a missing scan', async () =>
    expect((await (await gate({}, [exception('e', { vulnerabilities: ['*'] })]))(pod('unscanned'))).outcome).toBe(
      'denied',
    ));

  it('for one image do not lift a rule about the whole pod', async () => {
    const judge = await gate({ rules: [{ name: 'never', cel: 'false' }] }, [
      exception('e', { match: { images: [BAD] }, rules: ['p'] }),
    ]);
    expect((await judge(pod(BAD))).outcome).toBe('allowed');
    expect((await judge(pod([BAD, CLEAN]))).outcome).toBe('denied');
  });
});
