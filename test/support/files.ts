import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
  existsSync,
  readlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

const scratch = mkdtempSync(join(tmpdir(), 'pratique-test-'));
process.once('exit', () => rmSync(scratch, { recursive: true, force: true }));

/** Text and bytes are written as they are; an object as JSON; an array as YAML documents. */
export function serialise(content) {
  if (typeof content === 'string' || content instanceof Uint8Array) return content;
  return Array.isArray(content)
    ? `${content.map((document) => JSON.stringify(document)).join('\n---\n')}\n`
    : `${JSON.stringify(content)}\n`;
}

export function writeFiles(directory, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), serialise(content));
  }
  return directory;
}

/** A new directory with these files, removed when the process ends. */
export const directoryWith = (files = {}) => writeFiles(mkdtempSync(join(scratch, 'd')), files);

/** Points `..data` at another hidden directory in one step. */
export function swapData(directory, version) {
  symlinkSync(version, join(directory, '..data_tmp'));
  renameSync(join(directory, '..data_tmp'), join(directory, '..data'));
}

/** Publishes files as the kubelet does a ConfigMap: a new hidden directory, then one atomic swap of `..data`. */
export function project(directory, files) {
  mkdirSync(directory, { recursive: true });
  const data = join(directory, '..data');
  const previous = existsSync(data) && readlinkSync(data);
  const version = writeFiles(mkdtempSync(join(directory, '..20260101_')), files).slice(directory.length + 1);
  swapData(directory, version);
  const visible = readdirSync(directory).filter((name) => !name.startsWith('..'));
  for (const name of Object.keys(files))
    if (!visible.includes(name)) symlinkSync(join('..data', name), join(directory, name));
  for (const name of visible) if (!(name in files)) rmSync(join(directory, name));
  if (previous) rmSync(join(directory, previous), { recursive: true });
}
