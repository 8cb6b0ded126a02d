/** Policy sets from directories, rendered files, kustomize overlays and Git revisions. */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { asList, at } from '../kube/json.ts';
import { compilePolicySet, type Compiled } from '../policy/compile/index.ts';
import { parseFile } from '../policy/documents.ts';
import { listFiles, type InputFile } from '../policy/files.ts';
import { loadPolicySet, type LoadOptions } from '../policy/load.ts';
import type { PolicySet } from '../policy/policy-set.ts';
import type { Revisions } from './git.ts';
import { runProgram } from './program.ts';
import { requireLoaded } from './session.ts';
import { UsageError } from './terminal.ts';

const KUSTOMIZATIONS = ['kustomization.yaml', 'kustomization.yml', 'Kustomization'];

/** Compiles files that are in memory. The exception files that Settings name still come from disk. */
export function compileFiles(files: readonly InputFile[], options: LoadOptions): Compiled {
  const readNamed = (named: string): InputFile[] =>
    listFiles(named)
      .filter((path) => path === named || path.endsWith('.json'))
      .map((path) => ({ path, bytes: readFileSync(path) }));
  return compilePolicySet(
    files.map(({ path, bytes }) => ({ path, read: () => bytes })),
    { ...options, label: files[0]?.path ?? '.', readNamed },
  );
}

export const filesIn = (contents: ReadonlyMap<string, Uint8Array>): InputFile[] =>
  [...contents].map(([path, bytes]) => ({ path, bytes }));

/** `flag` names the option in errors. Whatever exists on disk is never taken for a revision. */
export function loadSources(
  flag: string,
  sources: readonly string[],
  revisions: Revisions,
  options: LoadOptions,
): PolicySet {
  const paths = sources.map((source) =>
    existsSync(source) || !source.includes(':') ? source : revisions.pathOf(source),
  );
  const overlays = paths.filter((path) => buildsOnOthers(kustomizationIn(path)));
  if (overlays.length > 0 && paths.length > 1) throw new UsageError(`${flag} takes a kustomize overlay only by itself`);
  const [first = ''] = paths;
  const plain = overlays.length > 0 ? undefined : loadPolicySet(paths, options);
  // A kustomization that only packs the files beside it is passed over, as `check` does, unless they are no policy set.
  const mustRender = !plain?.set && paths.length === 1 && kustomizationIn(first) !== undefined;
  const { set, problems } =
    plain && !mustRender
      ? plain
      : compileFiles([{ path: join(first, '(rendered)'), bytes: render(first, plain) }], options);
  return requireLoaded({ set, problems: problems.map(revisions.relabel) }, `the policy set of ${flag}`);
}

const kustomizationIn = (directory: string): string | undefined =>
  KUSTOMIZATIONS.map((name) => join(directory, name)).find((path) => existsSync(path));

function buildsOnOthers(path: string | undefined): boolean {
  const [document] = path === undefined ? [] : parseFile({ path, bytes: readFileSync(path) }, [], false);
  return ['resources', 'components', 'bases'].some((field) => asList(at(document?.value, field)).length > 0);
}

function render(directory: string, plain: Compiled | undefined): Uint8Array {
  const rendered =
    runProgram('kustomize', ['build', '.'], { cwd: directory }) ??
    runProgram('kubectl', ['kustomize', '.'], { cwd: directory });
  if (rendered) return rendered;
  if (plain) requireLoaded(plain);
  throw new UsageError('a kustomize overlay needs kustomize or kubectl on the PATH');
}
