import { charge } from '../budget.ts';
import { cut } from '../text.ts';
import { isString, Scalar } from '../values.ts';
import { formatAddress, parseAddress, type Address } from './address.ts';
import { binary, instanceOf, reader, recognizer, unary, weighing, type Overload } from './overload.ts';

class Ip extends Scalar {
  readonly typeName = 'net.IP';
  readonly identity: bigint;
  readonly address: Address;
  constructor(address: Address) {
    super();
    // The families must differ even where their bits are the same.
    this.identity = address.width === 32 ? ~address.bits : address.bits;
    this.address = address;
  }
  toString(): string {
    return formatAddress(this.address);
  }
}

class Cidr extends Scalar {
  readonly typeName = 'net.CIDR';
  readonly identity: bigint;
  readonly ip: Ip;
  readonly prefixLength: number;
  constructor(ip: Ip, prefixLength: number) {
    super();
    this.identity = ip.identity * 256n + BigInt(prefixLength);
    this.ip = ip;
    this.prefixLength = prefixLength;
  }
  mask({ width, bits }: Address): Address {
    const hostBits = BigInt(width - this.prefixLength);
    return { width, bits: (bits >> hostBits) << hostBits };
  }
  toString(): string {
    return `${this.ip.toString()}/${this.prefixLength}`;
  }
}

/** Kubernetes refuses IPv4 addresses written as IPv6, which software disagrees about. */
function parseIp(text: string): Ip | undefined {
  const address = parseAddress(text);
  return !address || address.bits >> 32n === 0xffffn ? undefined : new Ip(address);
}

function parseCidr(text: string): Cidr | undefined {
  const [address, length = ''] = cut(text, '/');
  const ip = parseIp(address);
  const isValid = ip && /^(?:0|[1-9]\d{0,2})$/.test(length) && Number(length) <= ip.address.width;
  return isValid ? new Cidr(ip, Number(length)) : undefined;
}

function containsIp(range: Cidr, { address }: Ip): boolean {
  const base = range.ip.address;
  return base.width === address.width && range.mask(base).bits === range.mask(address).bits;
}

const containsCidr = (outer: Cidr, inner: Cidr): boolean =>
  outer.prefixLength <= inner.prefixLength && containsIp(outer, inner.ip);

type Test = (address: Address) => boolean;

const isUnspecified: Test = ({ bits }) => bits === 0n;
const isLoopback: Test = ({ width, bits }) => (width === 32 ? bits >> 24n === 127n : bits === 1n);
const isMulticast: Test = ({ width, bits }) => (width === 32 ? bits >> 28n === 0xen : bits >> 120n === 0xffn);
const isBroadcast: Test = ({ width, bits }) => width === 32 && bits === 0xffff_ffffn;
const isLinkLocalUnicast: Test = ({ width, bits }) =>
  width === 32 ? bits >> 16n === 0xa9fen : ((bits >> 112n) & 0xffc0n) === 0xfe80n;
const isLinkLocalMulticast: Test = ({ width, bits }) =>
  width === 32 ? bits >> 8n === 0xe0_0000n : ((bits >> 112n) & 0xff0fn) === 0xff02n;
const isGlobalUnicast: Test = (address) =>
  ![isUnspecified, isLoopback, isMulticast, isBroadcast, isLinkLocalUnicast].some((test) => test(address));

const isIp = instanceOf(Ip);
const isCidr = instanceOf(Cidr);
const readIp = reader('an IP address', parseIp);
const readCidr = reader('a CIDR range such as 10.0.0.0/8', parseCidr);

export const networkFunctions: Overload[] = [
  recognizer('isIP', parseIp),
  recognizer('isCIDR', parseCidr),
  ...weighing(12, [
    unary('.family', isIp, 'other', ({ address }) => (address.width === 32 ? 4 : 6)),
    ...Object.entries({ isUnspecified, isLoopback, isLinkLocalUnicast, isLinkLocalMulticast, isGlobalUnicast }).map(
      ([name, test]) => unary(`.${name}`, isIp, 'bool', ({ address }) => test(address)),
    ),
    unary('ip', isString, 'other', readIp),
    unary('cidr', isString, 'other', readCidr),
    unary('ip.isCanonical', isString, 'bool', (text, meter) => readIp(text, meter).toString() === text),
    unary('.ip', isCidr, 'other', (range) => range.ip),
    unary('.prefixLength', isCidr, 'other', (range) => range.prefixLength),
    unary('.masked', isCidr, 'other', (range) => new Cidr(new Ip(range.mask(range.ip.address)), range.prefixLength)),
    binary('.containsIP', [isCidr, isIp], 'bool', containsIp),
    binary('.containsIP', [isCidr, isString], 'bool', (range, text, meter) => containsIp(range, readIp(text, meter))),
    binary('.containsCIDR', [isCidr, isCidr], 'bool', containsCidr),
    binary('.containsCIDR', [isCidr, isString], 'bool', (range, text, meter) =>
      containsCidr(range, readCidr(text, meter)),
    ),
  ]),
  unary(
    'string',
    (value) => isIp(value) || isCidr(value),
    'string',
    (value, meter) => {
      charge(meter, 60);
      return value.toString();
    },
  ),
];
