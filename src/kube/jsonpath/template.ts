import { parseSteps, parseWhole } from './steps.ts';
import { JsonPathError, type Part } from './syntax.ts';

const MAX_RANGE_DEPTH = 32;
const KEYWORD = / *(?:(range)(?=[ .[$@}])|(end) *})/y;

export function parseTemplate(template: string): Part[] {
  if (template.trim() === '') throw new JsonPathError('the path is empty', 0);
  if (!template.includes('{')) return [{ steps: parseWhole(template.trimEnd(), 0) }];

  let parts: Part[] = [];
  const openRanges: { outer: Part[]; offset: number }[] = [];
  let position = 0;
  for (let brace = template.indexOf('{'); brace >= 0; brace = template.indexOf('{', position)) {
    if (brace > position) parts.push(text(template.slice(position, brace)));
    KEYWORD.lastIndex = brace + 1;
    const [keyword = '', range, end] = KEYWORD.exec(template) ?? [];
    position = brace + 1 + keyword.length;
    if (end) {
      const closed = openRanges.pop();
      if (!closed) throw new JsonPathError('this {end} has no {range}', brace);
      parts = closed.outer;
      continue;
    }
    const { steps, stop } = parseSteps(template, position, 0);
    if (template[stop] !== '}') throw new JsonPathError('this "{" is never closed', brace);
    position = stop + 1;
    const body = range ? [] : undefined;
    parts.push({ steps, body });
    if (!body) continue;
    if (openRanges.push({ outer: parts, offset: brace }) > MAX_RANGE_DEPTH)
      throw new JsonPathError(`ranges are nested more than ${MAX_RANGE_DEPTH} deep`, brace);
    parts = body;
  }
  const unclosed = openRanges.pop();
  if (unclosed) throw new JsonPathError('this {range} has no {end}', unclosed.offset);
  return position < template.length ? [...parts, text(template.slice(position))] : parts;
}

const text = (literal: string): Part => ({ steps: [{ kind: 'text', text: literal }] });
