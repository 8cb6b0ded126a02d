import type { Json } from '../kube/json.ts';
import type { PodImage } from '../kube/pod.ts';
import type { AttackVector, Severity } from './evidence.ts';
import type { Expressions } from './expressions.ts';
import type { Exception, RuleIdentity, RuleType } from './model.ts';

export const OUTCOMES = ['allowed', 'exempt', 'warned', 'logged', 'break-glass', 'denied'] as const;
export type Outcome = (typeof OUTCOMES)[number];

export interface AffectedPackage {
  readonly name: string;
  readonly version: string;
  readonly fixedVersion: string | undefined;
}

/** A vulnerability, counted once however many packages and scanners report it; or a secret; or malware. */
export interface Finding {
  readonly id: string;
  readonly severity: Severity;
  readonly aliases?: readonly string[] | undefined;
  readonly packages?: readonly AffectedPackage[];
  readonly cvss?: number | undefined;
  /** `unknown` is set only when it mattered, and was counted as `network`. */
  readonly attackVector?: AttackVector | 'unknown' | undefined;
  readonly epss?: number | undefined;
  readonly knownExploited?: true | undefined;
  readonly graceEnds?: string | undefined;
  readonly path?: string;
  readonly line?: number | undefined;
}

/** What one rule found, before actions, exceptions to rules and history have their say. */
export interface Breach {
  /** `grace` will be a violation once a grace period ends. */
  readonly result: 'violation' | 'grace' | 'unscanned' | 'stale' | 'unavailable' | 'error';
  /** The default message. */
  readonly detail: string;
  /** The detail was built from the object's content, which may hold secrets. */
  readonly fromContent?: boolean;
  /** The separate faults in it. It is nothing new when an earlier state of the object had each of them. */
  readonly keys?: readonly string[];
  readonly findings?: readonly Finding[];
  readonly max?: number | undefined;
  readonly platform?: string | undefined;
  readonly scanners?: readonly string[];
  readonly field?: string;
  readonly check?: string;
  readonly container?: string | undefined;
  /** What a JSONPath printed. */
  readonly output?: string;
  /** Exceptions that would have helped, had they not expired. */
  readonly expired?: readonly Exception[] | undefined;
}

export interface ImageVerdict {
  readonly breaches: readonly Breach[];
  readonly waived: readonly { readonly exception: Exception; readonly findings: readonly string[] }[];
}

export const PASSES: ImageVerdict = { breaches: [], waived: [] };

/** Why a violation is about something that already runs. */
export type Running = 'unchanged' | 'previous-revision' | 'controller';

export interface Violation {
  readonly policy: string;
  readonly rule: RuleIdentity;
  readonly type: RuleType | 'default' | 'mutation';
  readonly action: 'deny' | 'audit';
  readonly breach: Breach;
  readonly image: PodImage | undefined;
  readonly expired: readonly Exception[] | undefined;
  /** Set when this is why a denial became an audit. */
  readonly running: Running | undefined;
  readonly quiet: boolean;
  /** For templates that show variables and sources. */
  readonly expressions: Expressions;
}

export interface ExceptionUse {
  readonly exception: Exception;
  /** `policy/rule`. */
  readonly rule: string;
  readonly image: PodImage | undefined;
  readonly findings: readonly string[] | undefined;
}

/** What turned a denial into an admission. `on` names the object that carries the label or annotation. */
export type Bypass =
  | {
      readonly by: 'break-glass';
      readonly on: string;
      readonly reason: string | undefined;
      readonly until: string | undefined;
    }
  | { readonly by: 'override'; readonly on: string; readonly value: 'ignore' | 'audit' }
  | { readonly by: 'log-mode' };

export interface PatchOperation {
  readonly op: 'add' | 'replace' | 'remove';
  readonly path: string;
  readonly value?: Json;
}

export interface Decision {
  readonly outcome: Outcome;
  readonly images: readonly PodImage[];
  readonly violations: readonly Violation[];
  readonly exceptions: readonly ExceptionUse[];
  readonly bypass: Bypass | undefined;
  /** Things that whoever reads the decision needs to know, such as why break glass was not honoured. */
  readonly notes: readonly string[];
  readonly auditAnnotations: Readonly<Record<string, string>> | undefined;
}

/** One line of `--explain`. */
export interface Explanation {
  readonly kind: 'Policy' | 'Rule' | 'Exception' | 'Mutation';
  readonly name: string;
  readonly applied: boolean;
  /** A policy applied only because the labels of the namespace are unknown. */
  readonly assumed?: true | undefined;
  readonly reason: string;
}

export const EXEMPT: Decision = {
  outcome: 'exempt',
  images: [],
  violations: [],
  exceptions: [],
  bypass: undefined,
  notes: [],
  auditAnnotations: undefined,
};
