import type { Json } from '../../kube/json.ts';
import { redact, REDACTED } from '../../kube/sensitive.ts';
import type { ObjectCheck } from '../model.ts';

export interface JsonPathRule {
  readonly path: string;
  readonly print: (root: Json) => string;
  readonly rejectIf: { readonly pattern: string; readonly regex: { test(text: string): boolean } } | undefined;
}

/** Paths into a pod's spec. No workload has these fields in its own. */
const INTO_POD_SPEC =
  /^\s*\{?\s*(?:range\s+)?\$?\.spec\.(?:containers|(?:init|ephemeral)Containers|volumes|securityContext|host[A-Z]\w+|serviceAccount\w*|automountServiceAccountToken|shareProcessNamespace|node(?:Name|Selector)|affinity|tolerations|topologySpreadConstraints|imagePullSecrets|(?:priority|runtime)ClassName|schedulerName|restartPolicy|dns(?:Policy|Config)|terminationGracePeriodSeconds|enableServiceLinks|resources|resourceClaims|os)\b/;

export function jsonPathCheck({ path, print, rejectIf }: JsonPathRule): ObjectCheck {
  const requirement = rejectIf ? `must not match ${rejectIf.pattern}` : 'must give nothing';
  const readsPodSpec = INTO_POD_SPEC.test(path);
  return {
    on: 'object',
    opaque: true,
    aboutRequest: false,
    judge({ object = {}, pod }) {
      const root = readsPodSpec && pod?.path.length ? { metadata: pod.metadata, spec: pod.spec } : object;
      const output = print(root);
      if (!(rejectIf ? rejectIf.regex.test(output) : output !== '')) return [];
      // What is shown is printed again without the secrets, since printing may escape them beyond recognition.
      const shown = print(redact(root)) || (output && REDACTED);
      return [{ result: 'violation', detail: `${path} ${requirement}`, output: shown }];
    },
  };
}
