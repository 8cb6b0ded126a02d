import type { Breach } from '../decision.ts';
import type { ImageCheck, ObjectCheck } from '../model.ts';

/** For a policy without rules, where matching is itself the violation: of each matched image, or of the object. */
export function matchCheck(byImage: boolean, detail: string): ImageCheck | ObjectCheck {
  const breaches: readonly Breach[] = [{ result: 'violation', detail }];
  const verdict = { breaches, waived: [] };
  return byImage
    ? { on: 'image', judge: () => verdict }
    : { on: 'object', opaque: false, aboutRequest: false, judge: () => breaches };
}
