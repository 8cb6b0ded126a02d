import { charge, chargeOnce, type Meter } from '../budget.ts';
import { fail } from '../errors.ts';
import { Duration, HOUR, MILLISECOND, MINUTE, parseDuration, parseRfc3339, SECOND, Timestamp } from '../time.ts';
import { isInt, isString } from '../values.ts';
import { binary, instanceOf, reader, unary, weighing, type Overload, type Reader } from './overload.ts';

const isTimestamp = instanceOf(Timestamp);
const isDuration = instanceOf(Duration);

const DAY_IN_MILLISECONDS = 86_400_000;
const MAX_ZONE_LENGTH = 64;

/** Bounded, since only real zones get in, each under one spelling. */
const zones = new Map<string, Intl.DateTimeFormat>();

function zoneNamed(name: string, meter: Meter): Intl.DateTimeFormat {
  const key = name.toLowerCase();
  charge(meter, 200);
  chargeOnce(meter, `zone ${key}`, () => 10_000);
  try {
    const zone = zones.get(key) ?? new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
    zones.set(key, zone);
    return zone;
  } catch {
    charge(meter, 3000);
    return fail('unknown time zone');
  }
}

function offsetInMilliseconds(zone: string, instant: number, meter: Meter): number {
  if (zone === '' || zone === 'UTC') return 0;
  if (zone.length > MAX_ZONE_LENGTH) fail('unknown time zone');
  const offset = zone.includes(':') ? zone : zoneNamed(zone, meter).format(instant).split('GMT')[1] || '00:00';
  const [, sign, hours, minutes, seconds = 0] =
    /^([+-]?)(\d\d?):(\d\d?)(?::(\d\d))?$/.exec(offset) ?? fail('unknown time zone');
  return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

/** Each reads a Date whose UTC fields show the local time. */
const CALENDAR_FIELDS: Readonly<Record<string, (local: Date) => number>> = {
  getFullYear: (local) => local.getUTCFullYear(),
  getMonth: (local) => local.getUTCMonth(),
  getDayOfYear: (local) => (local.getTime() - new Date(local).setUTCMonth(0, 1)) / DAY_IN_MILLISECONDS,
  getDayOfMonth: (local) => local.getUTCDate() - 1,
  getDate: (local) => local.getUTCDate(),
  getDayOfWeek: (local) => local.getUTCDay(),
  getHours: (local) => local.getUTCHours(),
  getMinutes: (local) => local.getUTCMinutes(),
  getSeconds: (local) => local.getUTCSeconds(),
  getMilliseconds: (local) => local.getUTCMilliseconds(),
};
const DURATION_UNITS = { getHours: HOUR, getMinutes: MINUTE, getSeconds: SECOND, getMilliseconds: MILLISECOND };

function calendarField([name, read]: [string, (local: Date) => number]): Overload[] {
  function inZone(timestamp: Timestamp, zone: string, meter: Meter): number {
    const instant = timestamp.count(MILLISECOND);
    return read(new Date(instant + offsetInMilliseconds(zone, instant, meter)));
  }
  return [
    unary(`.${name}`, isTimestamp, 'other', (timestamp, meter) => inZone(timestamp, 'UTC', meter)),
    binary(`.${name}`, [isTimestamp, isString], 'other', inZone),
  ];
}

/** Like Kubernetes, refuses a malformed literal at load. */
const fromText = (name: string, read: Reader<Duration | Timestamp>): Overload => ({
  ...unary(name, isString, 'other', read),
  prepare([text]) {
    if (typeof text === 'string') read(text, { budget: Infinity });
    return undefined;
  },
});

const readInstant = reader('an RFC 3339 timestamp such as 2030-01-31T12:00:00Z', parseRfc3339);

export const timeFunctions: Overload[] = [
  fromText('duration', reader('a duration such as 1h30m', parseDuration)),
  unary('duration', isDuration, 'other', (duration) => duration),
  fromText('timestamp', (text, meter) => new Timestamp(readInstant(text, meter))),
  unary('timestamp', isTimestamp, 'other', (timestamp) => timestamp),
  ...weighing(20, [
    unary('timestamp', isInt, 'other', (seconds) => new Timestamp(BigInt(seconds) * SECOND)),
    ...Object.entries(CALENDAR_FIELDS).flatMap(calendarField),
    ...Object.entries(DURATION_UNITS).map(([name, unit]) =>
      unary(`.${name}`, isDuration, 'other', (duration) => Number(duration.identity / unit)),
    ),
  ]),
];
