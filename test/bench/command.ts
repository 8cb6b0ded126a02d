import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { BIN, ROOT } from '../support/cli.ts';
import { directoryWith } from '../support/files.ts';
import { median } from './client.ts';
import { reportDirectory } from './servers.ts';
import { printTable, times, whole } from './table.ts';
import { BASE_IMAGES, podFor, policyFiles, reportFiles } from './workload.ts';

/** The median wall time of each command, taking turns after one run to warm the caches. */
function race(rounds, commands) {
  const time = (args) => {
    const startedAt = performance.now();
    const { status, stderr } = spawnSync(process.execPath, args, { cwd: ROOT, stdio: ['ignore', 'ignore', 'pipe'] });
    if (status > 1 || stderr.length > 0) throw new Error(stderr.toString());
    return performance.now() - startedAt;
  };
  const runs = Array.from({ length: rounds + 1 }, () => commands.map(time)).slice(1);
  return commands.map((_, index) => median(runs.map((run) => run[index])));
}

export function command() {
  const manifests = (count) => Array.from({ length: count }, (_, index) => stringify(podFor(index))).join('---\n');
  const inputs = directoryWith({ 'one.yaml': manifests(1), 'many.yaml': manifests(10_000) });
  const check = (reports, file) => [BIN, 'check', '-p', directoryWith(policyFiles({ reports })), join(inputs, file)];
  const parseOnly = [
    '--eval',
    "for (const document of require('yaml').parseAllDocuments(fs.readFileSync(process.argv[1], 'utf8'))) document.toJS()",
    join(inputs, 'many.yaml'),
  ];

  const [bare, few, all] = race(15, [
    ['--eval', '0'],
    check(directoryWith(reportFiles(10)), 'one.yaml'),
    check(reportDirectory(BASE_IMAGES), 'one.yaml'),
  ]);
  const [parsing, many] = race(1, [parseOnly, check(reportDirectory(BASE_IMAGES), 'many.yaml')]);
  const row = (name, value, baseName, base) => [
    name,
    `${whole(value)} ms`,
    `${baseName}: ${whole(base)} ms`,
    times(value, base),
  ];
  printTable(
    'pratique check',
    ['Input', 'Time', 'Against', 'Ratio'],
    [
      row('One denied manifest, 10 reports', few, '`node -e 0`', bare),
      row('One denied manifest, 1,000 reports', all, '`node -e 0`', bare),
      row('10,000 manifests, 1,000 reports', many, 'only parsing them', parsing),
    ],
  );
}
