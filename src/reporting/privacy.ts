import type { BreakGlassSettings } from '../engine/model.ts';
import { isObject, type Json } from '../kube/json.ts';
import { redact, REDACTED, scrub, SHORTEST_SCRUBBED } from '../kube/sensitive.ts';
import type { Judgement } from './judgement.ts';
import { memoise } from './memo.ts';

/** Each is searched for in each text. With more, it is cheaper, and safe, to show none of the object. */
const MAX_SECRETS = 2000;

/** The key as a whole word, with its value if that follows; and the value alone, unless it is as common as `true`. */
const labelPattern = memoise((label: BreakGlassSettings) => {
  // A valid label has no other special character.
  const [key, value] = [label.key, label.value].map((text) => text.replaceAll('.', '\\.'));
  const alone = label.value.length < SHORTEST_SCRUBBED ? '' : `|${value}`;
  return new RegExp(`(?<![\\w./-])(?:${key}(?:[":= ]+${value})?${alone})(?![\\w/-]|\\.\\w)`, 'g');
});

/** Keeps secret values and the break-glass label out of text that administrators' templates and expressions build. */
export class Privacy {
  readonly #judgement: Judgement;
  #secrets: readonly string[] | undefined;
  #objects: { object: Json; oldObject: Json } | undefined;

  constructor(judgement: Judgement) {
    this.#judgement = judgement;
  }

  /** The request's objects, for templates. */
  get objects(): { object: Json; oldObject: Json } {
    const { object, oldObject } = this.#judgement.request;
    return (this.#objects ??= { object: this.value(redact(object)), oldObject: this.value(redact(oldObject)) });
  }

  withoutLabel(text: string): string {
    const { breakGlass } = this.#judgement.set;
    return breakGlass ? text.replace(labelPattern(breakGlass), REDACTED) : text;
  }

  text(text: string): string {
    this.#secrets ??= this.#findSecrets();
    return this.#secrets.length > MAX_SECRETS ? REDACTED : this.withoutLabel(scrub(text, this.#secrets));
  }

  value(value: Json | undefined): Json {
    if (typeof value === 'string') return this.text(value);
    if (Array.isArray(value)) return value.map((item) => this.value(item));
    if (!isObject(value)) return value ?? null;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, this.value(item)]));
  }

  #findSecrets(): string[] {
    const { request, decision } = this.#judgement;
    const found: string[] = [];
    for (const value of [request.raw.userInfo, request.object, request.oldObject]) redact(value, found);
    // Environment values often repeat the workload's name, which every message shows anyway.
    const shown = ['true', 'false', request.name, request.namespace, ...decision.images.map(({ text }) => text)];
    if (found.length > 2 * MAX_SECRETS) return found;
    return [...new Set(found)]
      .filter((secret) => !shown.some((text) => text.includes(secret)))
      .sort((a, b) => b.length - a.length);
  }
}
