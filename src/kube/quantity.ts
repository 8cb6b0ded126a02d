/** A resource quantity such as `500m` or `1.5Gi`, held exactly. */
export interface Quantity {
  /** Billionths, the finest that Kubernetes keeps. */
  nanos: bigint;
  notation: 'decimal' | 'binary' | 'exponent';
  /** Whether Kubernetes holds it as a plain integer. That depends on the spelling: `1` is one, `1000m` is not. */
  isIntegerForm: boolean;
}

export const NANOS_PER_UNIT = 1_000_000_000n;

const DECIMAL_SUFFIXES = ['n', 'u', 'm', '', 'k', 'M', 'G', 'T', 'P', 'E'];
const BINARY_SUFFIXES = ['', 'Ki', 'Mi', 'Gi', 'Ti', 'Pi', 'Ei'];
const SYNTAX = /^([+-]?)(\d*)(?:\.(\d*))?(?:([KMGTPE]i)|[eE]([+-]?\d+)|([numkMGTPE]?))$/;
const LARGEST_BINARY = (2n ** 63n - 1n) * NANOS_PER_UNIT;
/** Bounds both the length of the text and the exponent, so that `1e999999999` cannot tie up the process. */
const MAX_DIGITS = 400;

export function parseQuantity(text: string): Quantity | undefined {
  const match = text !== '' && text.length <= MAX_DIGITS ? SYNTAX.exec(text) : null;
  if (!match) return undefined;
  const [, sign, whole = '', fraction = '', binary, exponent, decimal = ''] = match;
  const scale = Number(exponent ?? DECIMAL_SUFFIXES.indexOf(decimal) * 3 - 9) - fraction.length;
  if (scale > MAX_DIGITS) return undefined;
  const kibiPower = BINARY_SUFFIXES.indexOf(binary ?? '');
  // Kubernetes takes a lone suffix for zero, except the very large and very small ones.
  if (whole + fraction === '' && (scale < -9 || kibiPower > 4)) return undefined;
  let size = scaleRoundingUp(BigInt(whole + fraction) << BigInt(10 * kibiPower), scale + 9);
  if (binary && size > LARGEST_BINARY) size = LARGEST_BINARY;
  const digits = (whole.replace(/^0+/, '').length || 1) + fraction.length;
  return {
    nanos: sign === '-' ? -size : size,
    notation: binary ? 'binary' : exponent ? 'exponent' : 'decimal',
    isIntegerForm: scale >= 0 && digits <= (binary ? 14 - 3 * kibiPower : 18),
  };
}

function scaleRoundingUp(size: bigint, powerOfTen: number): bigint {
  if (powerOfTen >= 0) return size * 10n ** BigInt(powerOfTen);
  const divisor = 10n ** BigInt(Math.min(-powerOfTen, 2 * MAX_DIGITS));
  return (size + divisor - 1n) / divisor;
}

export const addQuantities = (a: Quantity, b: Quantity): Quantity => ({
  nanos: a.nanos + b.nanos,
  notation: a.nanos === 0n ? b.notation : a.notation,
  isIntegerForm: b.nanos === 0n ? a.isIntegerForm : b.isIntegerForm && (a.isIntegerForm || a.nanos === 0n),
});

/** The form that the API server stores: no fraction, and the largest suffix that loses nothing. */
export function formatQuantity({ nanos, notation }: Quantity): string {
  if (nanos === 0n) return '0';
  const units = nanos / NANOS_PER_UNIT;
  if (notation === 'binary' && nanos % NANOS_PER_UNIT === 0n && (units >= 1024n || units <= -1024n)) {
    const { mantissa, steps } = factorOut(units, 1024n, BINARY_SUFFIXES.length - 1);
    return `${mantissa}${BINARY_SUFFIXES[steps]}`;
  }
  const { mantissa, steps } = factorOut(nanos, 1000n, Infinity);
  const exponent = steps * 3 - 9;
  const suffix = notation === 'exponent' && exponent !== 0 ? undefined : DECIMAL_SUFFIXES[steps];
  return `${mantissa}${suffix ?? `e${exponent}`}`;
}

function factorOut(value: bigint, base: bigint, maxSteps: number): { mantissa: bigint; steps: number } {
  let mantissa = value;
  let steps = 0;
  for (; steps < maxSteps && mantissa % base === 0n; steps++) mantissa /= base;
  return { mantissa, steps };
}
