import { cut, SPACE } from '../text.ts';
import { parseDuration } from '../time.ts';
import { recognizer, type Overload } from './overload.ts';

interface Field {
  min: number;
  max: number;
  /** In order, from `min`. */
  names?: readonly string[];
}

const FIELDS: readonly Field[] = [
  { min: 0, max: 59 },
  { min: 0, max: 23 },
  { min: 1, max: 31 },
  { min: 1, max: 12, names: ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'] },
  { min: 0, max: 6, names: ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'] },
];
const DESCRIPTORS = new Set(['@yearly', '@annually', '@monthly', '@weekly', '@daily', '@midnight', '@hourly']);
const EVERY = '@every ';

/** NaN, which fails every comparison, unless it is a whole number that fits 64 bits. */
const wholeNumber = (text: string): number =>
  /^\+?0*\d{1,19}$/.test(text) && (text.length < 19 || BigInt(text) < 2n ** 63n) ? Number(text) : NaN;

function valueIn({ min, names = [] }: Field, text: string): number {
  const index = names.indexOf(text.toLowerCase());
  return index < 0 ? wholeNumber(text) : min + index;
}

function isRange(field: Field, text: string): boolean {
  const [span, step = '1'] = cut(text, '/');
  const [low, high = low] = cut(span, '-');
  if (!(wholeNumber(step) > 0)) return false;
  // Kubernetes overlooks whatever follows a wildcard's hyphen.
  if (low === '*' || low === '?') return true;
  const start = valueIn(field, low);
  const end = valueIn(field, high);
  return field.min <= start && start <= end && end <= field.max;
}

/** What the API server accepts as a new CronJob's schedule, where a `TZ=` prefix is refused. */
function isCron(schedule: string): boolean {
  if (schedule.includes('TZ')) return false;
  if (schedule.startsWith(EVERY)) return parseDuration(schedule.slice(EVERY.length)) !== undefined;
  if (schedule.startsWith('@')) return DESCRIPTORS.has(schedule);
  const parts = schedule.split(SPACE).filter(Boolean);
  return (
    parts.length === FIELDS.length &&
    FIELDS.every((field, index) => parts[index]?.split(',').every((range) => range === '' || isRange(field, range)))
  );
}

export const cronFunctions: Overload[] = [recognizer('isCron', isCron)];
