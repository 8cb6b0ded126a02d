import { judgeWhole } from '../admission/judge.ts';
import { offlineWorld } from '../admission/offline.ts';
import type { Mode } from '../engine/model.ts';
import type { Problem } from '../policy/problem.ts';
import { isAdmitted } from '../reporting/judgement.ts';
import { checkJson, checkText, type CheckResult } from '../reporting/output/check.ts';
import { kindsDefinedIn, readManifests, toInputs } from './inputs.ts';
import { mapConcurrently, openCluster, PATIENCE_MS, requireNoErrors, requirePolicySet, withGate } from './session.ts';
import { EXIT, paletteFor, printProblems, UsageError } from './terminal.ts';

export interface CheckOptions {
  readonly policies: string[];
  readonly output: 'text' | 'json';
  readonly mode?: Mode;
  readonly now?: number;
  readonly namespace?: string;
  readonly ownNamespace?: string;
  readonly user?: string;
  readonly group?: string[];
  readonly resources?: string[];
  readonly kubeconfig?: string;
  readonly explain?: boolean;
}

export async function check(files: readonly string[], options: CheckOptions): Promise<number> {
  const set = requirePolicySet(options.policies, options);
  const problems: Problem[] = [];
  const manifests = readManifests(files, problems);
  const resources = readManifests(options.resources ?? [], problems);
  const { namespace, user, group: groups, now } = options;
  const manifestOptions = { namespace, user, groups, kinds: kindsDefinedIn([...resources, ...manifests]) };
  const inputs = toInputs(manifests, manifestOptions, problems);
  const known = [...toInputs(resources, manifestOptions, problems), ...inputs].flatMap(({ request: { object } }) =>
    object ? [object] : [],
  );
  requireNoErrors(problems, 'the input has');
  // Most often a failed command earlier in the pipe, which must not look like a pass.
  if (inputs.length === 0)
    throw new UsageError(
      `there are no Kubernetes objects in ${files.map((file) => (file === '-' ? 'standard input' : file)).join(', ')}`,
    );

  const cluster = options.kubeconfig === undefined ? undefined : await openCluster(options.kubeconfig);
  const results = await withGate(set, cluster?.world ?? offlineWorld(known), cluster, (gate) => {
    printProblems(gate.scans.problems());
    return mapConcurrently(inputs, async ({ file, locate, request }): Promise<CheckResult> => {
      const explain = options.explain ? [] : undefined;
      // A check is a dry run: it must not start scans.
      const report = await judgeWhole(
        gate,
        { ...request, dryRun: true },
        { now, explain, deadline: Date.now() + PATIENCE_MS },
      );
      return { file, locate, report, explain };
    });
  }).finally(() => cluster?.close());

  process.stdout.write(
    options.output === 'json'
      ? checkJson(set.revision, results)
      : checkText(set.revision, results, paletteFor(process.stdout)),
  );
  return results.every(({ report }) => isAdmitted(report.judgement.decision)) ? EXIT.passed : EXIT.failed;
}
