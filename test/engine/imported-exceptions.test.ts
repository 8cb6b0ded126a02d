import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { writeFiles } from '../support/files.ts';
import { BAD, NO_CRITICALS, pod, policy, review, STANDARD_REPORTS, WORSE } from '../support/fixtures.ts';
import { gateWith, repositoryWith } from '../support/gate.ts';
import { startServer } from '../support/server.ts';

const documents = [policy('p', { rules: [NO_CRITICALS] })];
const vex = (status, timestamp) => ({
  '@context': 'https://openvex.dev/ns/v0.2.0',
  timestamp,
  statements: [
    {
      vulnerability: { name: 'CVE-2024-0001' },
      products: [{ '@id': 'pkg:oci/bad' }],
      status,
      justification: 'vulnerable_code_not_present',
    },
  ],
});

it('a .trivyignore holds for its images until the start of its date', async () => {
  const spec = { exceptionFiles: { trivyIgnore: [{ path: '.trivyignore', images: [BAD] }] } };
  const judge = await gateWith(documents, {
    spec,
    files: { ...STANDARD_REPORTS, 'policies/.trivyignore': 'CVE-2024-0001 exp:2027-03-01\n' },
  });
  expect((await judge(pod([BAD, WORSE]), { now: '2027-02-28T23:59:59Z' })).violations).toMatchObject([
    { image: WORSE, count: 2 },
  ]);
  expect((await judge(pod(BAD), { now: '2027-03-01' })).text).toContain(
    '.trivyignore:CVE-2024-0001 covered this, but expired after 2027-02-28',
  );
});

it('an OpenVEX statement is logged like any exception, and a newer one takes it back on reload', async () => {
  const root = repositoryWith(documents, {
    spec: { exceptionFiles: { openVex: ['../vex'] } },
    files: { ...STANDARD_REPORTS, 'vex/a.json': vex('not_affected', '2026-01-01T00:00:00Z') },
  });
  const server = await startServer(join(root, 'policies'));
  onTestFinished(() => server.stop());
  expect((await server.validate(review(pod(BAD)))).allowed).toBe(true);
  expect((await server.logged(({ event }) => event === 'decision')).exceptions).toMatchObject([
    { name: 'a.json:CVE-2024-0001', findings: ['CVE-2024-0001'] },
  ]);
  writeFiles(root, { 'vex/b.json': vex('affected', '2026-02-01T00:00:00Z') });
  await server.logged(({ previousRevision }) => previousRevision);
  expect((await server.validate(review(pod(BAD)))).allowed).toBe(false);
});

it('a file that Settings name and that is missing is an error', () =>
  expect(gateWith(documents, { spec: { exceptionFiles: { openVex: ['gone.json'] } } })).rejects.toThrow(
    /settings\.yaml:1:\d+: error: .*gone\.json cannot be read/,
  ));
