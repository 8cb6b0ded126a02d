import { describe, expect, it } from 'vitest';
import {
  BAD,
  CLEAN,
  cve,
  digestOf,
  exception,
  NO_CRITICALS,
  pod,
  policy,
  REPORTS,
  trivyReport,
} from '../support/fixtures.ts';
import { gateWith } from '../support/gate.ts';

const IMAGE = 'registry.example.com/app:1';
const cvss = (score, vector) => ({
  CVSS: { nvd: { V3Score: score, V3Vector: `CVSS:3.1/AV:${vector}/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H` } },
});
const grypeReport = (matches) => ({
  descriptor: { name: 'grype', timestamp: new Date().toISOString() },
  source: { type: 'image', target: { userInput: IMAGE, tags: [IMAGE] } },
  matches,
});
const match = (vulnerability, related = []) => ({
  vulnerability,
  artifact: { name: 'lib', version: '1' },
  relatedVulnerabilities: related.map((id) => ({ id })),
});

const gateFor = (vulnerabilities, reports, more = []) =>
  gateWith([policy('p', { rules: [{ name: 'r', vulnerabilities }] }), ...more], {
    files: Object.fromEntries(reports.map((report, index) => [`reports/${index}.json`, report])),
  });

describe('vulnerability filters', () => {
  const reports = [
    trivyReport(IMAGE, [
      cve('CVE-1-1', 'CRITICAL', cvss(9.8, 'N')),
      cve('CVE-1-2', 'CRITICAL', { ...cvss(9.1, 'L'), FixedVersion: undefined }),
      cve('CVE-1-3', 'HIGH', { PkgName: 'libcurl' }),
      cve('CVE-1-4', 'MEDIUM', cvss(5, 'A')),
      cve('CVE-1-5', 'UNKNOWN'),
    ]),
    grypeReport([
      match({
        id: 'CVE-1-4',
        severity: 'Low',
        epss: [{ cve: 'CVE-1-4', epss: 0.6 }],
        knownExploited: [{ cve: 'CVE-1-4' }],
      }),
    ]),
  ];

  it.each([
    [{}, [1, 2, 3, 4, 5]],
    [{ severity: 'high' }, [1, 2, 3]],
    [{ severity: 'CRITICAL' }, [1, 2]],
    [{ severity: 'high', max: 3 }, []],
    [{ severity: 'high', max: 2 }, [1, 2, 3]],
    [{ severity: 'high', attackVector: 'network' }, [1, 3]],
    [{ attackVector: ['local', 'adjacent'] }, [2, 4]],
    [{ severity: 'critical', fixable: true }, [1]],
    [{ fixable: false }, [2]],
    [{ minCvss: 9.5 }, [1]],
    [{ minCvss: 7 }, [1, 2, 3]],
    [{ minEpss: 0.5 }, [4]],
    [{ minEpss: 0.7 }, []],
    [{ knownExploited: true }, [4]],
    [{ ids: ['cve-1-5', 'CVE-9-9'] }, [5]],
    [{ packages: ['libc*'] }, [3]],
    [{ packages: ['LibC*@1.0'] }, [3]],
    [{ packages: ['libc*@2.0'] }, []],
    [{ maxTotalScore: 30.9 }, []],
    [{ maxTotalScore: 30.8 }, [1, 2, 3, 4, 5]],
    [{ maxTotalScore: 99, max: 4 }, [1, 2, 3, 4, 5]],
  ])('%j finds %j', async (filter, expected) => {
    const { findings, outcome } = await (await gateFor(filter, reports))(pod(IMAGE));
    expect(findings).toEqual(expected.map((number) => `CVE-1-${number}`));
    expect(outcome).toBe(expected.length > 0 ? 'denied' : 'allowed');
  });

  it('says when an unknown attack vector was counted as network', async () => {
    const { text } = await (await gateFor({ severity: 'high', attackVector: 'network' }, reports))(pod(IMAGE));
    expect(text).toContain('1 with an unknown attack vector, counted as network');
  });
});

describe('counting', () => {
  it('counts a vulnerability once across packages, aliases and scanners, at its worst severity', async () => {
    const judge = await gateFor({}, [
      trivyReport(IMAGE, [
        cve('CVE-1-1', 'LOW'),
        cve('CVE-1-1', 'MEDIUM', { PkgName: 'libssl' }),
        cve('GHSA-aaaa-bbbb-cccc', 'LOW'),
      ]),
      grypeReport([match({ id: 'GHSA-aaaa-bbbb-cccc', severity: 'Critical' }, ['CVE-1-1'])]),
    ]);
    const [{ findings }] = (await judge(pod(IMAGE))).violations;
    expect(findings).toMatchObject([{ id: 'CVE-1-1', severity: 'critical', aliases: ['GHSA-aaaa-bbbb-cccc'] }]);
    expect(findings[0].packages.map(({ name }) => name)).toEqual(['lib', 'libssl', 'openssl']);
  });

  it('keeps two CVEs of one advisory apart, so that excepting one leaves the other', async () => {
    const reports = [
      trivyReport(
        IMAGE,
        ['CVE-1-1', 'CVE-1-2'].map((id) => cve(id, 'HIGH', { VendorIDs: ['DSA-1-1'] })),
      ),
      grypeReport([match({ id: 'ELSA-1', severity: 'High' }, ['CVE-1-1', 'CVE-1-2'])]),
    ];
    const judge = await gateFor({}, reports, [exception('one', { vulnerabilities: ['CVE-1-1'] })]);
    expect((await judge(pod(IMAGE))).findings).toEqual(['CVE-1-2']);
  });
});

describe('grace from the fix date', () => {
  const fixed = {
    id: 'CVE-1-1',
    severity: 'High',
    fix: { state: 'fixed', versions: ['2'], available: [{ version: '2', date: '2026-01-10' }] },
  };

  it('warns with the deadline on day 6 and denies on day 8, with no reload', async () => {
    const judge = await gateFor({ gracePeriod: '7d' }, [
      grypeReport([match(fixed)]),
      trivyReport(IMAGE, [cve('CVE-1-1', 'HIGH', { PublishedDate: '2020-01-01T00:00:00Z' })]),
    ]);
    const early = await judge(pod(IMAGE), { now: '2026-01-16' });
    expect(early.outcome).toBe('warned');
    expect(early.violations[0].message).toContain('ends at 2026-01-17T00:00:00Z');
    expect((await judge(pod(IMAGE), { now: '2026-01-18' })).outcome).toBe('denied');
    expect((await judge(pod(IMAGE), { now: '2026-01-16' })).outcome).toBe('warned');
  });

  it('falls back to the publication date, and gives no grace without a date', async () => {
    const judge = await gateFor({ gracePeriod: '7d' }, [
      trivyReport(IMAGE, [cve('CVE-1-1', 'HIGH', { PublishedDate: '2026-01-10T00:00:00Z' }), cve('CVE-1-2')]),
    ]);
    expect((await judge(pod(IMAGE), { now: '2026-01-11' })).findings).toEqual(['CVE-1-2']);
  });
});

describe('unknown is not clean', () => {
  const OLD = 'registry.example.com/old:1';
  const files = {
    'reports/clean.json': trivyReport(CLEAN),
    'reports/old.json': trivyReport(OLD, [], { createdAt: '2020-01-01T00:00:00Z' }),
    'reports/bad.json': trivyReport(BAD, [cve('CVE-1-1')], { createdAt: '2020-01-01T00:00:00Z' }),
  };
  const gate = (spec, scanners = [REPORTS]) =>
    gateWith([policy('p', { maxScanAge: '7d', rules: [NO_CRITICALS], ...spec })], { files, spec: { scanners } });
  const DOWN = { name: 'down', files: { path: '../missing' } };

  it.each([
    ['unscanned', 'onUnscanned', IMAGE, [REPORTS]],
    ['stale', 'onStale', OLD, [REPORTS]],
    ['unavailable', 'onUnavailable', CLEAN, [REPORTS, DOWN]],
  ])('%s is a result of its own, with its own action and message', async (result, field, image, scanners) => {
    const others = { onUnscanned: 'allow', onStale: 'allow', onUnavailable: 'allow' };
    const outcomes = [];
    for (const action of [undefined, 'audit', 'allow'])
      outcomes.push(await (await gate({ ...others, [field]: action }, scanners))(pod(image)));
    expect(outcomes.map(({ outcome }) => outcome)).toEqual(['denied', 'warned', 'allowed']);
    expect(outcomes[0].violations).toMatchObject([
      { result, message: expect.stringMatching(new RegExp(`^${result}: `)) },
    ]);
  });

  it('still counts what a stale scan found', async () =>
    expect((await (await gate({ onStale: 'allow' }))(pod(BAD))).findings).toEqual(['CVE-1-1']));

  it('turns stale by the clock', async () => {
    const judge = await gate({});
    expect((await judge(pod(OLD), { now: '2020-01-08' })).outcome).toBe('allowed');
    expect((await judge(pod(OLD), { now: '2020-01-08T00:00:01Z' })).outcome).toBe('denied');
  });

  it('goes on without an optional scanner', async () =>
    expect((await (await gate({}, [REPORTS, { ...DOWN, optional: true }]))(pod(CLEAN))).outcome).toBe('allowed'));

  it("judges a digest by itself, never by its tag's scan", async () => {
    const judge = await gate({});
    expect((await judge(pod(`${CLEAN}@${digestOf('other')}`))).violations[0].result).toBe('unscanned');
    expect((await judge(pod(`${CLEAN}@${digestOf(BAD)}`))).findings).toEqual(['CVE-1-1']);
  });

  it('does not let a report without a secret scan satisfy a secret rule', async () => {
    const rules = [{ name: 's', secrets: {} }];
    expect(
      (await (await gate({ rules }, [{ ...REPORTS, provides: undefined }]))(pod(CLEAN))).violations[0].result,
    ).toBe('unscanned');
    expect((await (await gate({ rules }))(pod(CLEAN))).outcome).toBe('allowed');
    const grypeOnly = await gateWith([policy('p', { rules })], { files: { 'reports/a.json': grypeReport([]) } });
    expect((await grypeOnly(pod(IMAGE))).violations[0].result).toBe('unscanned');
  });

  it('denies text that is no image reference', async () =>
    expect((await (await gate({}))(pod('Not An Image'))).text).toContain('not a valid image reference'));
});

describe('secrets and malware', () => {
  const secrets = [
    { path: '/app/.env', Severity: 'LOW' },
    { path: '/app/test/key.pem', RuleID: 'private-key' },
  ];
  const gate = (limits, more = []) =>
    gateWith([policy('p', { rules: [{ name: 's', secrets: limits }] }), ...more], {
      files: { 'reports/a.json': trivyReport(IMAGE, [], { secrets }) },
    });

  it('counts every severity unless one is given', async () => {
    expect((await (await gate({}))(pod(IMAGE))).findings).toEqual(['private-key', 'aws-access-key-id']);
    expect((await (await gate({ severity: 'high' }))(pod(IMAGE))).findings).toEqual(['private-key']);
    expect((await (await gate({ max: 2 }))(pod(IMAGE))).outcome).toBe('allowed');
  });

  it('excepts by rule and path together', async () => {
    const judge = await gate({}, [
      exception('tests', {
        secrets: [
          { rule: 'private-key', path: 'app/test/**' },
          { rule: 'other', path: '/app/.env' },
        ],
      }),
    ]);
    expect((await judge(pod(IMAGE))).findings).toEqual(['aws-access-key-id']);
  });

  it('denies malware from a source that provides it', async () => {
    const report = {
      Timestamp: new Date().toISOString(),
      'Image ID': IMAGE,
      IOC: [{ 'Matched Rule Name': 'miner', 'Full File Name': '/bin/xmrig', FileSeverity: 'high' }],
    };
    const options = {
      files: { 'reports/a.json': report },
      spec: { scanners: [{ ...REPORTS, provides: ['malware'] }] },
    };
    const judge = await gateWith([policy('p', { rules: [{ name: 'm', malware: {} }] })], options);
    expect((await judge(pod(IMAGE))).text).toContain('miner (high) in /bin/xmrig');
  });
});
