import { BuiltMap } from '../maps.ts';
import { cut } from '../text.ts';
import { Bytes, isString, Scalar, type CelValue } from '../values.ts';
import type { Meter } from '../budget.ts';
import { parseAddress } from './address.ts';
import { chargeParsing, instanceOf, reader, recognizer, unary, type Overload } from './overload.ts';

// Go's rules, not the web's: the built-in URL class normalises hosts and paths, and would give other verdicts.

interface Parts {
  scheme: string;
  host: string;
  path: string;
  query: string;
}

class Url extends Scalar {
  readonly typeName = 'kubernetes.URL';
  readonly identity: string;
  readonly parts: Parts;
  constructor(text: string, parts: Parts) {
    super();
    this.identity = parts.scheme + text.slice(parts.scheme.length);
    this.parts = parts;
  }
  toString(): string {
    return this.identity;
  }
}

const BAD_ESCAPE = /%(?![\da-f]{2})/i;
const NOT_IN_USER = /[^\w.:~!$&'()*+,;=%@-]/;
const NOT_IN_HOST = /[^\w.:~!$&'()*+,;=%<>"\]\u0080-\uffff-]|%(?!25|[89a-f][\da-f])/i;
const NOT_IN_PATH = /[^\w.:~!$&'()*+,;=%@/[\]-]/;
const ASCII_CONTROL = /[^ -~\u0080-\uffff]/;

/** One character a byte. */
const unescapeBytes = (text: string): string =>
  Bytes.ofText(text).identity.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
const unescapeText = (text: string): string =>
  text.includes('%') ? new Bytes(unescapeBytes(text)).toBuffer().toString() : text;

function isHost(host: string): boolean {
  if (!host.startsWith('['))
    return !NOT_IN_HOST.test(host) && /^\d*$/.test(host.includes(':') ? host.slice(host.lastIndexOf(':') + 1) : '');
  const [, address = '', zone = ''] = /^\[([^%\]]*)(?:%25([^\]]+))?\](?::\d*)?$/.exec(host) ?? [];
  return parseAddress(address)?.width === 128 && !BAD_ESCAPE.test(zone);
}

/** In a request, `//a/b` is a path; anywhere else `a` is a host. */
function split(text: string, isRequest: boolean): Parts | undefined {
  if (ASCII_CONTROL.test(text)) return undefined;
  if (text === '*') return { scheme: '', host: '', path: '*', query: '' };
  const scheme = /^([a-z][a-z\d+.-]*):/i.exec(text)?.[1]?.toLowerCase() ?? '';
  const [rest, query = ''] = cut(scheme ? text.slice(scheme.length + 1) : text, '?');
  if (!rest.startsWith('/')) return scheme ? { scheme, host: '', path: '', query } : undefined;
  const hasAuthority = rest.startsWith('//') && (scheme !== '' || (!isRequest && !rest.startsWith('///')));
  const [authority] = hasAuthority ? cut(rest.slice(2), '/') : [''];
  const path = hasAuthority ? rest.slice(2 + authority.length) : rest;
  const hostStart = authority.lastIndexOf('@') + 1;
  const user = authority.slice(0, hostStart);
  const host = authority.slice(hostStart);
  if (NOT_IN_USER.test(user) || BAD_ESCAPE.test(user) || BAD_ESCAPE.test(path) || !isHost(host)) return undefined;
  return { scheme, host: unescapeText(host), path, query };
}

/** An absolute URL or an absolute path. */
export const isRequestUri = (text: string): boolean => split(text, true) !== undefined;

function parseUrl(text: string): Url | undefined {
  const [beforeFragment, fragment = ''] = cut(text, '#');
  const parts = isRequestUri(text) && !BAD_ESCAPE.test(fragment) ? split(beforeFragment, false) : undefined;
  return parts && new Url(text, parts);
}

function hostAndPort({ host }: Parts): { hostname: string; port: string } {
  const colon = host.lastIndexOf(':');
  const hasPort = colon >= 0 && /^\d*$/.test(host.slice(colon + 1));
  const name = hasPort ? host.slice(0, colon) : host;
  return { hostname: name.startsWith('[') ? name.slice(1, -1) : name, port: hasPort ? host.slice(colon + 1) : '' };
}

function escapedPath({ path }: Parts): string {
  if (!NOT_IN_PATH.test(path)) return path;
  return unescapeBytes(path).replace(
    /[^\w.:~$&+,;=@/-]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );
}

function queryOf({ query }: Parts, meter: Meter): CelValue {
  const values = new Map<string, string[]>();
  for (const pair of query.replaceAll('+', ' ').split('&')) {
    if (pair === '' || pair.includes(';') || BAD_ESCAPE.test(pair)) continue;
    const [key = '', value = ''] = cut(pair, '=').map((part) => unescapeText(part ?? ''));
    const known = values.get(key);
    if (known) known.push(value);
    else values.set(key, [value]);
  }
  const map = new BuiltMap();
  for (const [key, list] of values) map.add(key, list, meter);
  return map;
}

const getter = (name: string, result: Overload['result'], read: (parts: Parts, meter: Meter) => CelValue): Overload =>
  unary(name, instanceOf(Url), result, (url, meter) => {
    chargeParsing(meter, url.identity);
    return read(url.parts, meter);
  });

export const urlFunctions: Overload[] = [
  unary('url', isString, 'other', reader('an absolute URL or path', parseUrl)),
  recognizer('isURL', isRequestUri),
  getter('.getScheme', 'string', (parts) => parts.scheme),
  getter('.getHost', 'string', (parts) => parts.host),
  getter('.getHostname', 'string', (parts) => hostAndPort(parts).hostname),
  getter('.getPort', 'string', (parts) => hostAndPort(parts).port),
  getter('.getEscapedPath', 'string', escapedPath),
  getter('.getQuery', 'other', queryOf),
];
