import { fail } from './errors.ts';

/**
 * JSON is a value as it stands: a safe integer or a bigint is an int, any other number a double, an object a map.
 * What JSON cannot say is `Boxed`.
 */
export type CelValue = null | boolean | number | bigint | string | CelList | CelRecord | Boxed;
export type CelList = readonly CelValue[];
export interface CelRecord {
  readonly [key: string]: CelValue | undefined;
}
export type Int = number | bigint;

export abstract class Boxed {
  abstract readonly typeName: string;
}

/** A value without parts. Two of one type are equal when their identities are. */
export abstract class Scalar extends Boxed {
  abstract readonly identity: string | bigint;
  abstract override toString(): string;
}

/** A double such as 2.0, which as a bare number would be an int. */
export class WholeDouble extends Boxed {
  readonly typeName = 'double';
  readonly value: number;
  constructor(value: number) {
    super();
    this.value = value;
  }
}

export class Uint extends Boxed {
  readonly typeName = 'uint';
  readonly value: bigint;
  constructor(value: bigint) {
    super();
    this.value = BigInt.asUintN(64, value) === value ? value : fail('unsigned integer overflow');
  }
}

export class Bytes extends Scalar {
  readonly typeName = 'bytes';
  /** One character a byte, so that joining and comparing are the string operations. */
  readonly identity: string;
  constructor(latin1: string) {
    super();
    this.identity = latin1;
  }
  static ofText(text: string): Bytes {
    return new Bytes(Buffer.from(text).toString('latin1'));
  }
  toBuffer(): Buffer {
    return Buffer.from(this.identity, 'latin1');
  }
  /** Base64, as Kubernetes writes bytes in JSON. */
  toString(): string {
    return this.toBuffer().toString('base64');
  }
}

export class CelType extends Scalar {
  readonly typeName = 'type';
  readonly identity: string;
  constructor(name: string) {
    super();
    this.identity = name;
  }
  toString(): string {
    return this.identity;
  }
}

export class Optional extends Boxed {
  readonly typeName = 'optional_type';
  readonly value: CelValue | undefined;
  constructor(value: CelValue | undefined) {
    super();
    this.value = value;
  }
}

export const NONE = new Optional(undefined);
export const optionalOf = (value: CelValue | undefined): Optional => (value === undefined ? NONE : new Optional(value));
export const isAbsentOptional = (value: CelValue): boolean => value instanceof Optional && value.value === undefined;

export const isString = (value: CelValue): value is string => typeof value === 'string';
export const isBool = (value: CelValue): value is boolean => typeof value === 'boolean';
export const isList = (value: CelValue): value is CelList => Array.isArray(value);
export const isSmallInt = (value: CelValue): value is number => Number.isSafeInteger(value);
export const isInt = (value: CelValue): value is Int => Number.isSafeInteger(value) || typeof value === 'bigint';
export const isRecord = (value: CelValue): value is CelRecord =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Boxed);

export const double = (value: number): CelValue => (Number.isSafeInteger(value) ? new WholeDouble(value) : value);

export function doubleIn(value: CelValue): number | undefined {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? undefined : value;
  return value instanceof WholeDouble ? value.value : undefined;
}

/** The magnitude of an int, a uint or a double. */
export function numberIn(value: CelValue): number | bigint | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  return value instanceof WholeDouble || value instanceof Uint ? value.value : undefined;
}

export function narrow(value: bigint): Int {
  const small = Number(value);
  return Number.isSafeInteger(small) ? small : value;
}

export const fitsInt64 = (value: bigint): boolean => BigInt.asIntN(64, value) === value;
export const int64 = (value: bigint): Int => (fitsInt64(value) ? narrow(value) : fail('integer overflow'));

export function celTypeName(value: CelValue): string {
  if (value === null) return 'null_type';
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'bool';
  if (typeof value !== 'object') return isInt(value) ? 'int' : 'double';
  if (value instanceof Boxed) return value.typeName;
  return isList(value) ? 'list' : 'map';
}

export function noOverload(operation: string, ...operands: CelList): never {
  return fail(`no such overload: ${operation} cannot be applied to (${operands.map(celTypeName).join(', ')})`);
}

export const expectBool = (value: CelValue, operation: string): boolean =>
  typeof value === 'boolean' ? value : noOverload(operation, value);

export const expectOptional = (value: CelValue, operation: string): Optional =>
  value instanceof Optional ? value : noOverload(operation, value);
