import { invalid } from "../common/errors.ts";
import { elementCount, formatShape, isFloat, type Shape, sameShape } from "../common/tensor.ts";
import { numbersOf } from "../plan/fold.ts";
import type { Value } from "../plan/value.ts";

export function required<T>(value: T | undefined, attribute: string): T {
  if (value === undefined) throw invalid(`attribute "${attribute}" is required`);
  return value;
}

export function checkSameType(...values: (Value | undefined)[]): void {
  const types = new Set(values.flatMap((value) => value?.dtype ?? []));
  if (types.size > 1) throw invalid(`its inputs must have one type, but have ${[...types].join(" and ")}`);
}

export function checkFloats(x: Value, ...others: (Value | undefined)[]): void {
  if (!isFloat(x.dtype)) throw invalid(`it takes floating-point tensors, not ${x.dtype}`);
  checkSameType(x, ...others);
}

export function checkNumbers(x: Value, ...others: (Value | undefined)[]): void {
  if (x.dtype === "bool") throw invalid("it takes numbers, not bool");
  checkSameType(x, ...others);
}

export function checkBooleans(x: Value, ...others: Value[]): void {
  if (x.dtype !== "bool") throw invalid(`it takes bool, not ${x.dtype}`);
  checkSameType(x, ...others);
}

export function checkIntegers({ dtype }: Value, what: string): void {
  if (dtype !== "int64" && dtype !== "int32") throw invalid(`${what} must be int64 or int32, not ${dtype}`);
}

export function checkRank({ shape }: Value, what: string, least: number, most = least): void {
  if (shape.length >= least && shape.length <= most) return;
  const expected = least === most ? least : most === Infinity ? `at least ${least}` : `${least} to ${most}`;
  throw invalid(`${what} must have rank ${expected}, but has shape ${formatShape(shape)}`);
}

export function checkShape(value: Value | undefined, what: string, shape: Shape): void {
  if (value && !sameShape(value.shape, shape)) {
    throw invalid(`${what} must have shape ${formatShape(shape)}, but has ${formatShape(value.shape)}`);
  }
}

export function checkLength(list: readonly number[], what: string, length: number): void {
  if (list.length !== length) throw invalid(`${what} must have ${length} entries, but is ${formatShape(list)}`);
}

export function checkAtLeast(list: readonly number[], what: string, least: number): void {
  if (!list.every((entry) => entry >= least))
    throw invalid(`${what} must be at least ${least}, but is ${formatShape(list)}`);
}

/** Counts a negative axis from the end. */
export function axisOf(axis: number, rank: number): number {
  if (axis < -rank || axis >= rank) throw invalid(`axis ${axis} is out of range for rank ${rank}`);
  return axis < 0 ? axis + rank : axis;
}

export function axesOf(axes: readonly number[], rank: number): number[] {
  const resolved = axes.map((axis) => axisOf(axis, rank));
  if (new Set(resolved).size < resolved.length) throw invalid(`the axes ${formatShape(axes)} name one twice`);
  return resolved;
}

const MAX_ARGUMENT_ENTRIES = 65_536;

/** An argument's entries. */
export function integersOf(value: Value, what: string): number[] {
  checkIntegers(value, what);
  checkRank(value, what, 0, 1);
  if (elementCount(value.shape) > MAX_ARGUMENT_ENTRIES) throw invalid(`${what} has ${value.shape[0]} entries`);
  return numbersOf(value);
}

export function asScalar(value: Value, what: string): Value {
  if (elementCount(value.shape) !== 1)
    throw invalid(`${what} must be one number, but has shape ${formatShape(value.shape)}`);
  return { ...value, shape: [], strides: [] };
}
