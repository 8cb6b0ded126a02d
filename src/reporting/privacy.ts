import { isObject, type Json } from '../kube/json.ts';
import { redact, scrub } from '../kube/sensitive.ts';
import type { Judgement } from './judgement.ts';

/** Keeps secret values and the break-glass label out of text that administrators' templates and expressions build. */
export class Privacy {
  readonly #judgement: Judgement;
  readonly #label: readonly string[];
  #redacted: { object: Json; oldObject: Json; secrets: string[] } | undefined;

  constructor(judgement: Judgement) {
    this.#judgement = judgement;
    const { breakGlass } = judgement.set;
    this.#label = breakGlass ? [breakGlass.key, breakGlass.value] : [];
  }

  get objects(): { object: Json; oldObject: Json; secrets: string[] } {
    if (this.#redacted) return this.#redacted;
    const { object, oldObject, raw } = this.#judgement.request;
    const secrets: string[] = [];
    redact(raw.userInfo, secrets);
    this.#redacted = { object: redact(object, secrets), oldObject: redact(oldObject, secrets), secrets };
    return this.#redacted;
  }

  withoutLabel(text: string): string {
    return this.#label.length > 0 ? scrub(text, this.#label) : text;
  }

  text(text: string): string {
    return this.withoutLabel(scrub(text, this.objects.secrets));
  }

  value(value: Json): Json {
    const clean = (item: Json | undefined): Json => {
      if (typeof item === 'string') return this.text(item);
      if (Array.isArray(item)) return item.map(clean);
      if (!isObject(item)) return item ?? null;
      return Object.fromEntries(Object.entries(item).map(([key, inner]) => [key, clean(inner)]));
    };
    return clean(value);
  }
}
