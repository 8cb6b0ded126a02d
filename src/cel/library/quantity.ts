import { addQuantities, formatQuantity, NANOS_PER_UNIT, parseQuantity, type Quantity } from '../../kube/quantity.ts';
import { sign } from '../compare.ts';
import { fail } from '../errors.ts';
import { double, fitsInt64, isInt, isString, narrow, Scalar, type Int } from '../values.ts';
import { binary, comparisons, instanceOf, reader, recognizer, unary, weighing, type Overload } from './overload.ts';

class QuantityValue extends Scalar {
  readonly typeName = 'kubernetes.Quantity';
  readonly identity: bigint;
  readonly quantity: Quantity;
  constructor(quantity: Quantity) {
    super();
    this.identity = quantity.nanos;
    this.quantity = quantity;
  }
  toString(): string {
    return formatQuantity(this.quantity);
  }
}

const isQuantity = instanceOf(QuantityValue);
const readQuantity = reader('a quantity such as 500m or 2Gi', parseQuantity);

function integerIn({ quantity }: QuantityValue): Int | undefined {
  const units = quantity.nanos / NANOS_PER_UNIT;
  return quantity.isIntegerForm && fitsInt64(units) ? narrow(units) : undefined;
}

function sums(name: string, direction: bigint): Overload[] {
  const sum = (a: QuantityValue, b: Quantity): QuantityValue =>
    new QuantityValue(addQuantities(a.quantity, { ...b, nanos: direction * b.nanos }));
  return [
    binary(name, [isQuantity, isQuantity], 'other', (a, b) => sum(a, b.quantity)),
    binary(name, [isQuantity, isInt], 'other', (a, b) =>
      sum(a, { nanos: BigInt(b) * NANOS_PER_UNIT, notation: 'exponent', isIntegerForm: true }),
    ),
  ];
}

export const quantityFunctions: Overload[] = weighing(12, [
  unary('quantity', isString, 'other', (text, meter) => new QuantityValue(readQuantity(text, meter))),
  recognizer('isQuantity', parseQuantity),
  // Kubernetes documents `sign` as a method, but declares it as a function.
  ...['sign', '.sign'].map((name) => unary(name, isQuantity, 'other', (value) => sign(value.identity, 0n))),
  unary('.isInteger', isQuantity, 'bool', (value) => integerIn(value) !== undefined),
  unary('.asInteger', isQuantity, 'other', (value) => integerIn(value) ?? fail('the quantity is not an integer')),
  unary('.asApproximateFloat', isQuantity, 'other', ({ identity }) =>
    double(identity % NANOS_PER_UNIT === 0n ? Number(identity / NANOS_PER_UNIT) : Number(identity) / 1e9),
  ),
  ...sums('.add', 1n),
  ...sums('.sub', -1n),
  ...comparisons(isQuantity, (a, b) => sign(a.identity, b.identity)),
]);
