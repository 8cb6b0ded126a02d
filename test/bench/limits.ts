import { join } from 'node:path';
import { BAD, BREAK_GLASS, exception, mutation, NO_CRITICALS, pod, policy, review } from '../support/fixtures.ts';
import { repositoryWith } from '../support/gate.ts';
import { startServer } from '../support/server.ts';
import { peakMegabytesOf } from './servers.ts';
import { printTable, whole } from './table.ts';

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

/** The worst reviews that fit the limits, at two sizes to show how cost grows, and some that do not fit. */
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
    ['Six million levels of nesting', '/validate', '['.repeat(6e6)],
    ['100 MB', '/validate', ' '.repeat(1e8)],
  ];
  const rows = [];
  for (const [name, path, body] of cases) {
    const server = await startServer(
      join(repositoryWith(DOCUMENTS, { spec: { breakGlass: BREAK_GLASS } }), 'policies'),
      { keep: () => false },
    );
    const text = typeof body === 'string' ? body : JSON.stringify(body);
    const startedAt = performance.now();
    const answer = await server.send(path, text);
    const verdict =
      answer.status === 200 ? (answer.body.response.allowed ? 'admitted' : 'denied') : `refused (${answer.status})`;
    rows.push([
      name,
      `${(text.length / 1e6).toFixed(1)} MB`,
      verdict,
      `${whole(performance.now() - startedAt)} ms`,
      `${whole(peakMegabytesOf(server.child.pid))} MB`,
    ]);
    await server.stop();
  }
  printTable('Extreme reviews', ['Review', 'Size', 'Answer', 'Time', 'Peak memory'], rows);
}
