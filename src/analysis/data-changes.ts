/** How the files that Settings name differ: they decide as much as the policies do. */
import { readFileSync } from 'node:fs';
import { basename, relative } from 'node:path';
import { listFiles, type FileLocation } from '../policy/files.ts';
import type { PolicySet } from '../policy/policy-set.ts';
import type { DocumentChange } from '../reporting/output/diff-result.ts';
import { firstFew } from '../reporting/output/format.ts';

const SHOWN_FILES = 10;

/** Each file's name, and a way to its content. What cannot be read is reported when the scan data loads. */
function filesAt(location: FileLocation | undefined): Map<string, () => Uint8Array> {
  if (!location) return new Map();
  const { path: root, embedded } = location;
  if (embedded) return new Map(embedded.map(({ path, bytes }) => [basename(path), () => bytes]));
  const orNone = <T>(read: () => T, none: T): T => {
    try {
      return read();
    } catch {
      return none;
    }
  };
  return new Map(
    orNone(() => listFiles(root), [])
      .filter((path) => !/kustomization\.ya?ml$/.test(path))
      .map((path) => [relative(root, path) || basename(path), () => orNone(() => readFileSync(path), Buffer.alloc(0))]),
  );
}

function fileChanges(before: FileLocation | undefined, after: FileLocation | undefined): string[] {
  const [had, has] = [filesAt(before), filesAt(after)];
  const groups = {
    added: [...has.keys()].filter((name) => !had.has(name)),
    changed: [...has].flatMap(([name, read]) =>
      Buffer.compare(had.get(name)?.() ?? read(), read()) === 0 ? [] : name,
    ),
    removed: [...had.keys()].filter((name) => !has.has(name)),
  };
  return Object.entries(groups).flatMap(([what, names]) =>
    names.length > 0 ? `${what}: ${firstFew(names, SHOWN_FILES)}` : [],
  );
}

const reportsOf = ({ scan }: PolicySet): [string, FileLocation][] =>
  scan.scanners.flatMap((scanner) => (scanner.type === 'files' ? [[scanner.name, scanner.files.location]] : []));

export function dataChanges(from: PolicySet, to: PolicySet): DocumentChange[] {
  if (from === to) return [];
  const change = (kind: string, name: string, details: string[], loosens = false): DocumentChange[] =>
    details.length > 0 ? [{ kind, name, change: 'changed', loosens, details }] : [];
  const reportsBefore = new Map(reportsOf(from));
  const imported = fileChanges({ path: '', embedded: from.exceptionFiles }, { path: '', embedded: to.exceptionFiles });
  const mayAcceptMore = imported.some((text) => !text.startsWith('removed'));
  return [
    ...change('Files', 'exceptionFiles', imported, mayAcceptMore),
    ...reportsOf(to).flatMap(([name, after]) => change('Reports', name, fileChanges(reportsBefore.get(name), after))),
    ...(['kev', 'epss'] as const).flatMap((feed) =>
      change('Feed', feed, fileChanges(from.scan.feeds[feed], to.scan.feeds[feed])),
    ),
  ];
}
