/** Turns single fields into what the engine runs, reporting mistakes where they were written. */
import { CelSyntaxError, compileCel, type CelProgram, type CelScope } from '../../cel/index.ts';
import type { Vulnerability } from '../../engine/evidence.ts';
import type { Template } from '../../engine/model.ts';
import { compileNameGlobs } from '../../kube/glob.ts';
import { compileImagePattern, type ImagePattern } from '../../kube/image-pattern.ts';
import { compileSelector, type CompiledSelector } from '../../kube/selector.ts';
import { didYouMean } from '../../kube/suggest.ts';
import { errorMessage } from '../../kube/text.ts';
import { parseDuration } from '../../kube/time.ts';
import { formatPlace } from '../problem.ts';
import type { SelectorSpec } from '../schema/common.ts';
import type { Site } from '../site.ts';
import { compileTemplate, outerNames, TemplateError } from '../template.ts';

export function durationAt(site: Site, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  return parseDuration(text) || site.error(`${site.name} must be a duration such as 90m, 4h or 7d, not "${text}"`);
}

export function imagePatternsAt(site: Site, patterns: readonly string[] | undefined): ImagePattern[] | undefined {
  return patterns?.flatMap((text, index) => {
    try {
      const pattern = compileImagePattern(text);
      if (
        !text.includes('/') &&
        (/^\*(?:$|[:@])/.test(text) || /^(?:[^:@]*\.[a-z]{2,}|localhost)(?::\d+)?$/.test(text))
      ) {
        const meant = text.startsWith('*') && !text.includes('.') ? `*${text}` : `${text}/**`;
        site.at(index).warn(`"${text}" means ${pattern.name}, on Docker Hub; did you mean "${meant}"?`);
      }
      return [pattern];
    } catch (error) {
      site.at(index).error(errorMessage(error));
      return [];
    }
  });
}

export function namespaceAt(site: Site, text: string): void {
  if (!/^[a-z0-9*-]+$/.test(text))
    site.error(`"${text}" cannot be a namespace: use lower-case letters, digits, "-" and *`);
}

/** A stray space, or two names in one item, would silently match nothing. */
export function namesAt(site: Site, names: readonly string[] | undefined): void {
  names?.forEach((name, index) => {
    if (name !== name.trim()) site.at(index).error(`"${name}" starts or ends with a space or a line break`);
    else if (/^[^=]*, /.test(name)) site.at(index).warn(`"${name}" is one name; give each an item of its own`);
  });
}

/** Scanners disagree on case, as in Django and django. */
export function packagesAt(
  site: Site,
  patterns: readonly string[] | undefined,
): ((row: Vulnerability) => boolean) | undefined {
  if (!patterns) return undefined;
  namesAt(site, patterns);
  const matches = compileNameGlobs(patterns.map((pattern) => pattern.toLowerCase()));
  return (row) => matches(row.package.toLowerCase()) || matches(`${row.package}@${row.version}`.toLowerCase());
}

const LABEL_KEY = /^[\w./-]+$/;
const LABEL_VALUE = /^[\w.-]*$/;

export function selectorAt(site: Site, selector: SelectorSpec | undefined): CompiledSelector | undefined {
  selector?.matchExpressions?.forEach(({ operator, values = [] }, index) => {
    const needsValues = operator === 'In' || operator === 'NotIn';
    if (needsValues === values.length > 0) return;
    site.at('matchExpressions', index).error(`the operator ${operator} ${needsValues ? 'needs' : 'takes no'} values`);
  });
  const check = (pattern: RegExp, what: string, text: string, at: Site): void => {
    if (!pattern.test(text)) at.error(`"${text}" cannot be a label's ${what}; selectors take no patterns or spaces`);
  };
  for (const [key, value] of Object.entries(selector?.matchLabels ?? {})) {
    check(LABEL_KEY, 'key', key, site.at('matchLabels', key));
    check(LABEL_VALUE, 'value', value, site.at('matchLabels', key));
  }
  selector?.matchExpressions?.forEach(({ key, values = [] }, index) => {
    const at = site.at('matchExpressions', index);
    check(LABEL_KEY, 'key', key, at.at('key'));
    values.forEach((value, position) => check(LABEL_VALUE, 'value', value, at.at('values', position)));
  });
  return selector && compileSelector(selector);
}

export function celAt(
  site: Site,
  source: string | undefined,
  scope: CelScope,
  wanted?: 'bool' | 'string',
): CelProgram | undefined {
  if (source === undefined) return undefined;
  try {
    const program = compileCel(source, scope);
    if (!wanted || program.resultType === wanted || program.resultType === 'unknown') return program;
    return site.error(`${site.name} must give ${wanted === 'bool' ? 'true or false' : 'a string'}`);
  } catch (error) {
    if (!(error instanceof CelSyntaxError)) throw error;
    return site.error(`in the CEL expression: ${error.message}`, { offset: error.offset });
  }
}

export function templateAt(site: Site, source: string | undefined, names: readonly string[]): Template | undefined {
  if (source === undefined) return undefined;
  try {
    const template = compileTemplate(source);
    for (const { name, offset } of template.reads.size > 0 ? outerNames(source) : []) {
      if (names.includes(name)) continue;
      site.warn(`this template has no "${name}", so the default text will be used${didYouMean(name, names)}`, {
        offset,
      });
    }
    return template;
  } catch (error) {
    if (!(error instanceof TemplateError)) throw error;
    return site.error(`in the template: ${error.message}`, { offset: error.offset });
  }
}

/** The one key of a set of alternatives that is present. */
export function oneOf<K extends string>(
  site: Site,
  value: Partial<Record<K, unknown>>,
  keys: readonly K[],
): K | undefined {
  const present = keys.filter((key) => value[key] !== undefined);
  if (present.length === 1) return present[0];
  const found = present.length > 0 ? `, but has ${present.join(' and ')}` : '';
  return site.error(`${site.name} needs exactly one of ${keys.join(', ')}${found}`);
}

export function requireUniqueNames(what: string, items: readonly { name: string; site: Site }[]): void {
  const first = new Map<string, Site>();
  for (const { name, site } of items) {
    const earlier = first.get(name);
    if (earlier) site.error(`there is already ${what} named "${name}", at ${formatPlace(earlier.place())}`);
    else first.set(name, site);
  }
}

export const namedItems = (site: Site, items: readonly { name: string }[] = []): { name: string; site: Site }[] =>
  items.map(({ name }, index) => ({ name, site: site.at(index, 'name') }));
