import assert from 'node:assert/strict';
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from '../support/files.ts';
import {
  BAD,
  BREAK_GLASS,
  exception,
  mutation,
  NO_CRITICALS,
  pod,
  policy,
  review,
  trivyReport,
} from '../support/fixtures.ts';
import { repositoryWith } from '../support/gate.ts';
import { startServer } from '../support/server.ts';
import { peakMegabytesOf } from './servers.ts';
import { printTable, whole } from './table.ts';

/** The limit of the pods in kustomize/base. */
const MEMORY_CAP_MEGABYTES = 2 ** 30 / 1e6;

const RULES = [
  NO_CRITICALS,
  {
    name: 'registry',
    images: { allow: ['registry.example.com/**'] },
    message: '{{image}} in {{object.metadata.name}}',
  },
  { name: 'hardened', podSecurity: { level: 'baseline' } },
  { name: 'unprivileged', cel: 'containers.all(c, !c.?securityContext.privileged.orValue(false))' },
  { name: 'no-env', jsonpath: { path: '{.spec.containers[*].env}' } },
];
const DOCUMENTS = [
  policy('all', { rules: RULES }),
  exception('some', { match: { images: ['other.example.com/*1'] }, rules: ['all'] }),
  mutation('default', {
    rules: [{ name: 'pull', forEachContainer: true, default: { path: 'imagePullPolicy', value: 'Always' } }],
  }),
];

const crowded = (count, generation) =>
  pod(
    [],
    {},
    {
      containers: Array.from({ length: count }, (_, index) => ({
        name: `c${index + generation}`,
        image: `other.example.com/i${index}`,
        env: [{ name: 'A', value: `value-${index}` }],
        securityContext: { privileged: true },
      })),
    },
  );
const update = (count) => review(crowded(count, 1), { oldObject: crowded(count, 0) });

const verdictOf = ({ status, body }) =>
  status === 200 ? (body.response.allowed ? 'admitted' : 'denied') : `refused (${status})`;

function extremeFiles() {
  const packages = (count) =>
    `apiVersion: pratique.dev/v1\nkind: Exception\nmetadata: {name: e}\nspec: {reason: r, packages: [${'a,'.repeat(count)}a]}\n`;
  const results = (count) =>
    JSON.stringify(trivyReport('other.example.com/new:1')).replace('"Results":[', `"Results":[${'{},'.repeat(count)}`);
  return [
    ['An exception for 160,000 packages', 'policies/extreme.yaml', packages(160_000)],
    ['One for eight million', 'policies/extreme.yaml', packages(8e6)],
    ['A report of a million empty results', 'reports/extreme.json', results(1e6)],
    ['One of 20 million', 'reports/extreme.json', results(2e7)],
  ];
}

/** The worst reviews and files that fit the limits, at two sizes to show how cost grows, and some that do not fit. */
export async function limits() {
  const cases = [
    ...[50, 500].flatMap((count) => [
      [`An update of ${whole(count)} containers that each break every rule`, '/validate', update(count)],
      [`Mutating ${whole(count)} containers`, '/mutate', review(crowded(count, 0))],
    ]),
    ...[10_000, 100_000].map((count) => {
      const env = Array.from({ length: count }, (_, index) => ({ name: 'A', value: `v-${index}` }));
      const object = pod([], {}, { containers: [{ name: 'c', image: 'a', env }] });
      return [`An update with ${whole(count)} environment values`, '/validate', review(object, { oldObject: object })];
    }),
    ['Two million empty lists', '/validate', review(pod(BAD, {}, { lists: Array.from({ length: 2e6 }, () => []) }))],
    [
      '20 reviews at once, of a million empty objects each',
      '/validate',
      review(pod(BAD, {}, { lists: Array.from({ length: 1e6 }, () => ({})) })),
      20,
    ],
    ['Six million levels of nesting', '/validate', '['.repeat(6e6)],
    ['100 MB', '/validate', ' '.repeat(1e8)],
  ];
  const rows = [];
  const measure = async (name, size, act) => {
    const root = repositoryWith(DOCUMENTS, { spec: { breakGlass: BREAK_GLASS } });
    const server = await startServer(join(root, 'policies'), { keep: () => false });
    const startedAt = performance.now();
    const answer = await act(server, root);
    const [time, peak] = [performance.now() - startedAt, peakMegabytesOf(server.child.pid)];
    await server.stop();
    assert.ok(peak < MEMORY_CAP_MEGABYTES, `${name}: ${peak} MB`);
    rows.push([name, `${(size / 1e6).toFixed(1)} MB`, answer, `${whole(time)} ms`, `${whole(peak)} MB`]);
  };
  for (const [name, path, body, copies = 1] of cases) {
    const text = typeof body === 'string' ? body : JSON.stringify(body);
    await measure(name, text.length, async (server) => {
      const answers = await Promise.all(Array.from({ length: copies }, () => server.send(path, text)));
      return [...new Set(answers.map(verdictOf))].join(', ');
    });
  }
  for (const [name, file, text] of extremeFiles()) {
    await measure(name, text.length, async (server, root) => {
      const before = await server.status();
      writeFiles(root, { staged: text });
      renameSync(join(root, 'staged'), join(root, file));
      const isRefused = ({ policy: now, reportProblems }) => !now.current || reportProblems.length > 0;
      const isLoaded = (now) =>
        now.policy.revision !== before.policy.revision || now.scanners[0].images > before.scanners[0].images;
      return isRefused(await server.until((now) => isRefused(now) || isLoaded(now), 60_000)) ? 'refused' : 'loaded';
    });
  }
  printTable('Extreme input', ['Input', 'Size', 'Answer', 'Time', 'Peak memory'], rows);
}
