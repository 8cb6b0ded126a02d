import { chargeText } from '../budget.ts';
import { cut } from '../text.ts';
import { parseRfc3339 } from '../time.ts';
import { isString, NONE, optionalOf, Scalar } from '../values.ts';
import { binary, chargeParsing, instanceOf, nullary, unary, type Overload } from './overload.ts';
import { isRequestUri } from './url.ts';

/** Gives the reasons why the text does not fit. */
type Validator = (text: string) => string[];

class NamedFormat extends Scalar {
  readonly typeName = 'kubernetes.NamedFormat';
  readonly identity: string;
  readonly validate: Validator;
  constructor(name: string, validate: Validator) {
    super();
    this.identity = name;
    this.validate = validate;
  }
  toString(): string {
    return this.identity;
  }
}

const must =
  (requirement: string, fits: (text: string) => boolean): Validator =>
  (text) =>
    fits(text) ? [] : [`must ${requirement}`];

const nameOf = (maxLength: number, shape: string, fits: (text: string) => boolean): Validator => {
  const checks = [
    must(`be no more than ${maxLength} characters`, (text) => text.length <= maxLength),
    must(`consist of ${shape}`, fits),
  ];
  return (text) => checks.flatMap((check) => check(text));
};

const isLabel = (text: string): boolean => /^[a-z\d](?:[a-z\d-]*[a-z\d])?$/.test(text);
const isNamePart = (text: string): boolean => /^[a-z\d](?:[\w.-]*[a-z\d])?$/i.test(text);

const ENDS = 'and start and end with a letter or digit';
const dns1123Label = nameOf(63, `lower-case letters, digits and '-', ${ENDS}`, isLabel);
const dns1123Subdomain = nameOf(
  253,
  "parts that are joined by '.', hold lower-case letters, digits and '-', " + ENDS,
  (text) => text.split('.').every(isLabel),
);
const dns1035Label = nameOf(
  63,
  "lower-case letters, digits and '-', start with a letter and not end with '-'",
  (text) => isLabel(text) && !/^\d/.test(text),
);
const namePart = nameOf(63, `letters, digits, '-', '_' and '.', ${ENDS}`, isNamePart);

function qualifiedName(text: string): string[] {
  const [prefix, name] = cut(text, '/');
  if (name === undefined) return namePart(text);
  return [
    ...dns1123Subdomain(prefix).map((reason) => `prefix part ${reason}`),
    ...namePart(name).map((reason) => `name part ${reason}`),
  ];
}

/** A prefix may end in a dash. Kubernetes checks it with the dash and the character before it replaced by a letter. */
const prefixOf =
  (validate: Validator): Validator =>
  (text) =>
    validate(text.length > 1 && text.endsWith('-') ? `${text.slice(0, -2)}a` : text);

const VALIDATORS: Readonly<Record<string, Validator>> = {
  dns1123Label,
  dns1123Subdomain,
  dns1035Label,
  dns1123LabelPrefix: prefixOf(dns1123Label),
  dns1123SubdomainPrefix: prefixOf(dns1123Subdomain),
  dns1035LabelPrefix: prefixOf(dns1035Label),
  qualifiedName,
  labelValue: (text) => (text === '' ? [] : namePart(text)),
  uri: must('be an absolute URL or path', isRequestUri),
  uuid: must('be a UUID', (text) => /^[\da-f]{8}(?:-?[\da-f]{4}){3}-?[\da-f]{12}$/i.test(text)),
  byte: must('be base64', (text) => text.length % 4 === 0 && /^[a-z\d+/]+={0,2}$/i.test(text)),
  date: must('be a date such as 2030-01-31', (text) => parseRfc3339(`${text}T00:00:00Z`) !== undefined),
  datetime: must(
    'be a date and time such as 2030-01-31T12:00:00Z',
    (text) => parseRfc3339(text.toUpperCase()) !== undefined,
  ),
};

const FORMATS = new Map(Object.entries(VALIDATORS).map(([name, validate]) => [name, new NamedFormat(name, validate)]));

export const namedFormatFunctions: Overload[] = [
  ...[...FORMATS].map(([name, format]) => nullary(`format.${name}`, format)),
  unary('format.named', isString, 'other', (name, meter) => {
    chargeText(meter, name.length);
    return optionalOf(FORMATS.get(name));
  }),
  binary('.validate', [instanceOf(NamedFormat), isString], 'other', (format, text, meter) => {
    chargeParsing(meter, text);
    const reasons = format.validate(text);
    return reasons.length === 0 ? NONE : optionalOf(reasons);
  }),
];
