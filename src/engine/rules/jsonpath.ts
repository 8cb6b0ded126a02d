import type { Json } from '../../kube/json.ts';
import type { ObjectCheck } from '../model.ts';

export interface JsonPathRule {
  readonly path: string;
  readonly print: (root: Json) => string;
  readonly rejectIf: { readonly pattern: string; readonly regex: { test(text: string): boolean } } | undefined;
}

export function jsonPathCheck({ path, print, rejectIf }: JsonPathRule): ObjectCheck {
  const requirement = rejectIf ? `must not match ${rejectIf.pattern}` : 'must give nothing';
  return {
    on: 'object',
    opaque: true,
    aboutRequest: false,
    judge({ object }) {
      const output = print(object ?? {});
      if (!(rejectIf ? rejectIf.regex.test(output) : output !== '')) return [];
      // The output is appended by reporting, which first removes any secret from it.
      return [{ result: 'violation', detail: `${path} ${requirement}`, output }];
    },
  };
}
