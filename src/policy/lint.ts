/** Things that load, but are probably not what their author meant. */
import { SCAN_KINDS } from '../engine/evidence.ts';
import { didYouMean } from '../kube/suggest.ts';
import { parseDeadline } from '../kube/time.ts';
import { compileRuleNames } from './compile/exception.ts';
import type { PolicySet } from './policy-set.ts';
import { warningAt, type Problem } from './problem.ts';
import type { Site } from './site.ts';

export interface LintFacts {
  readonly now: number;
  /** Whether any source supplies exploit data. */
  readonly exploitData: { readonly kev: boolean; readonly epss: boolean };
}

type Warn = (site: Site, message: string) => void;

export function lintPolicySet(set: PolicySet, facts: LintFacts): Problem[] {
  const problems: Problem[] = [];
  const warn: Warn = (site, message) => problems.push(warningAt(site.place(), message));
  lintExceptions(set, facts.now, warn);
  for (const policy of set.documents.Policy) lintPolicy(set, policy, facts, warn);
  return problems;
}

function lintExceptions(set: PolicySet, now: number, warn: Warn): void {
  const ids = [...set.policies, ...set.mutations, ...(set.defaultPolicy ? [set.defaultPolicy] : [])].flatMap(
    ({ rules }) => rules.map(({ id }) => id),
  );
  for (const {
    value: { metadata, spec },
    site,
  } of set.documents.Exception) {
    if (spec.expires !== undefined && (parseDeadline(spec.expires) ?? Infinity) <= now) {
      warn(site.at('spec', 'expires'), `exception ${metadata.name} expired after ${spec.expires}; remove or renew it`);
    }
    spec.rules?.forEach((name, index) => {
      if (!ids.some(compileRuleNames([name])))
        warn(
          site.at('spec', 'rules', index),
          `exception ${metadata.name} names "${name}", but there is no such rule${didYouMean(name, ids)}`,
        );
    });
  }
}

function lintPolicy(
  set: PolicySet,
  { value: { spec }, site: root }: PolicySet['documents']['Policy'][number],
  { exploitData }: LintFacts,
  warn: Warn,
): void {
  const { scanners } = set.scan;
  if (spec.action === 'allow' && !set.defaultPolicy) {
    warn(
      root.at('spec', 'action'),
      'an allow policy has no effect while defaultAction is allow, and never cancels a denial; use exclude or an Exception',
    );
  }
  spec.rules?.forEach((rule, index) => {
    const site = root.at('spec', 'rules', index);
    if (
      rule.cel &&
      !spec.match?.kinds &&
      /\bobject\.spec\.\??(?:containers|initContainers|volumes|host[A-Z]\w+|securityContext)\b/.test(rule.cel) &&
      !rule.cel.includes('template')
    ) {
      warn(
        site.at('cel'),
        'this reads a field of a Pod, but the policy also judges Deployments and other workloads; use containers or podSpec, or set match.kinds to [Pod]',
      );
    }
    const kind = SCAN_KINDS.find((one) => rule[one]);
    if (!kind) return;
    const able = scanners.filter(
      ({ provides, type }) => (provides?.includes(kind) ?? true) && (type !== 'trivyOperator' || kind !== 'malware'),
    );
    if (able.length === 0)
      warn(site.at(kind), `no scanner in Settings provides ${kind}, so every image is unscanned for this rule`);
    else if (kind !== 'vulnerabilities' && able.every(({ type, provides }) => type === 'files' && !provides)) {
      warn(
        site.at(kind),
        `a clean report rarely proves that ${kind} were scanned for; list ${kind} under the scanner's provides, or clean images count as unscanned`,
      );
    }
    if (
      able.length > 0 &&
      able.every(({ type }) => type === 'trivyOperator') &&
      (spec.onUnscanned ?? rule.action ?? spec.action ?? 'deny') === 'deny'
    ) {
      warn(
        site.at(kind),
        'Trivy Operator is the only source and scans only what already runs, so denying unscanned images deadlocks: a new image never gets a pod or a scan. Set onUnscanned: audit, or add a scanner',
      );
    }
    if (rule.vulnerabilities?.knownExploited !== undefined && !exploitData.kev) {
      warn(
        site.at(kind, 'knownExploited'),
        'no source says which vulnerabilities are known to be exploited, so this filter has nothing to go on; set feeds.kev in Settings',
      );
    }
    if (rule.vulnerabilities?.minEpss !== undefined && !exploitData.epss) {
      warn(
        site.at(kind, 'minEpss'),
        'no source supplies EPSS scores, so this rule can never fail; set feeds.epss in Settings',
      );
    }
  });
}
