import { charge, type Meter } from '../budget.ts';
import { sign } from '../compare.ts';
import { cut } from '../text.ts';
import { int64, isBool, isString, Scalar } from '../values.ts';
import {
  binary,
  chargeParsing,
  comparisons,
  instanceOf,
  reader,
  recognizer,
  unary,
  weighing,
  type Overload,
} from './overload.ts';

class Semver extends Scalar {
  readonly typeName = 'kubernetes.Semver';
  /** Without the build metadata, which no comparison looks at. */
  readonly identity: string;
  readonly core: readonly string[];
  readonly preRelease: readonly string[];
  readonly #text: string;
  constructor(text: string, core: readonly string[], preRelease: readonly string[]) {
    super();
    [this.identity] = cut(text, '+');
    this.core = core;
    this.preRelease = preRelease;
    this.#text = text;
  }
  toString(): string {
    return this.#text;
  }
}

const isDigits = (part: string): boolean => /^\d+$/.test(part);
const isNumber = (part: string): boolean =>
  /^(?:0|[1-9]\d{0,19})$/.test(part) && (part.length < 20 || BigInt(part) < 2n ** 64n);
const isIdentifier = (part: string): boolean => /^[\da-zA-Z-]+$/.test(part);

function parseSemver(text: string): Semver | undefined {
  const [version, build] = cut(text, '+');
  const [numbers, suffix] = cut(version, '-');
  const core = numbers.split('.');
  const preRelease = suffix?.split('.') ?? [];
  const isValid =
    core.length === 3 &&
    core.every(isNumber) &&
    preRelease.every((part) => (isDigits(part) ? isNumber(part) : isIdentifier(part))) &&
    (build === undefined || build.split('.').every(isIdentifier));
  return isValid ? new Semver(text, core, preRelease) : undefined;
}

/** Forgives a leading `v`, leading zeros, and a missing minor or patch number. */
function parseLooseSemver(text: string): Semver | undefined {
  const [major, rest] = cut(text.replace(/^v/, ''), '.');
  const [minor, patch] = rest === undefined ? [] : cut(rest, '.');
  if (patch === undefined && /[+-]/.test(minor ?? major)) return undefined;
  const withoutZeros = (part: string): string =>
    part.length > 1 ? part.replace(/^0+/, '').replace(/^(?!\d)/, '0') : part;
  return parseSemver([major, minor ?? '0', patch ?? '0'].map(withoutZeros).join('.'));
}

function compareIdentifiers(a: string, b: string): number {
  if (isDigits(a) !== isDigits(b)) return isDigits(a) ? -1 : 1;
  return (isDigits(a) ? sign(a.length, b.length) : 0) || sign(a, b);
}

function compareParts(a: readonly string[], b: readonly string[]): number {
  for (const [index, part] of a.entries()) {
    const other = b[index];
    if (part !== other) return other === undefined ? 1 : compareIdentifiers(part, other);
  }
  return sign(a.length, b.length);
}

function compare(a: Semver, b: Semver, meter: Meter): number {
  charge(meter, a.identity.length + b.identity.length);
  // A release outranks its pre-releases.
  const release = Number(a.preRelease.length === 0) - Number(b.preRelease.length === 0);
  return compareParts(a.core, b.core) || release || compareParts(a.preRelease, b.preRelease);
}

const isSemver = instanceOf(Semver);
const readStrict = reader('a semantic version such as 1.2.3', parseSemver);
const readLoose = reader('a version such as v1.2', parseLooseSemver);

export const semverFunctions: Overload[] = weighing(6, [
  unary('semver', isString, 'other', readStrict),
  binary('semver', [isString, isBool], 'other', (text, normalize, meter) =>
    (normalize ? readLoose : readStrict)(text, meter),
  ),
  recognizer('isSemver', parseSemver),
  binary('isSemver', [isString, isBool], 'bool', (text, normalize, meter) => {
    chargeParsing(meter, text);
    return (normalize ? parseLooseSemver : parseSemver)(text) !== undefined;
  }),
  ...['.major', '.minor', '.patch'].map((name, index) =>
    unary(name, isSemver, 'other', ({ core }) => int64(BigInt(core[index] ?? 0))),
  ),
  ...comparisons(isSemver, compare),
]);
