// Steps that work along some axes of a tensor.
import { repeat } from "../../common/lists.ts";
import { elementCount, isFloat } from "../../common/tensor.ts";
import type { Builder } from "../../plan/builder.ts";
import { constant, scalar } from "../../plan/constant.ts";
import type { Value } from "../../plan/value.ts";
import { insertAxis, memoryOrder } from "../../plan/views.ts";
import { splitAround } from "./axis-split.ts";
import { binary } from "./pointwise.ts";

export type Reduction = "add" | "mean" | "multiply" | "minimum" | "maximum";

/** Keeps the reduced axes, with size 1. */
export function reduce(builder: Builder, reduction: Reduction, x: Value, axes: readonly number[]): Value {
  // The sum behind a mean may overflow a narrow integer.
  if (reduction === "mean" && !isFloat(x.dtype) && x.dtype !== "int64") {
    return builder.cast(reduce(builder, reduction, builder.cast(x, "int64"), axes), x.dtype);
  }
  const split = splitAround(
    builder,
    x,
    memoryOrder(x).filter((axis) => axes.includes(axis)),
  );
  const { value, folded: y } = split.result(repeat(1, axes.length));
  const divisor = reduction === "mean" ? split.folded.shape[1] : 1;
  const name = reduction === "mean" ? "add" : reduction;
  const options = { flops: elementCount(x.shape) };
  if (name === "add" && isFloat(x.dtype)) {
    builder.emit("sum", { x: split.folded }, { y }, { divisor }, options);
    return value;
  }
  builder.emit("reduce", { x: split.folded }, { y }, { function: name }, options);
  return divisor > 1 ? binary(builder, "divide", value, scalar(x.dtype, divisor)) : value;
}

/** Each row of `coordinates` picks one place on the axes. The first of them becomes the list of picks, the others size 1. */
export function gather(builder: Builder, x: Value, axes: readonly number[], coordinates: Value): Value {
  const split = splitAround(builder, x, axes);
  const { value, folded: y } = split.result([coordinates.shape[0], ...repeat(1, axes.length - 1)]);
  builder.emit(
    "gather",
    { x: split.folded, indices: coordinates },
    { y },
    { sizes: axes.map((axis) => x.shape[axis]) },
  );
  return value;
}

export function pick(builder: Builder, x: Value, axis: number, positions: readonly number[]): Value {
  return gather(builder, x, [axis], insertAxis(constant("int64", positions), 1));
}

/** The input positions and weights behind one output position. */
export interface Blend {
  readonly positions: readonly number[];
  readonly weights: readonly number[];
}

/** All the blends have the same number of taps. */
export function resample(builder: Builder, x: Value, axis: number, blends: readonly Blend[]): Value {
  const split = splitAround(builder, x, [axis]);
  const { value, folded: y } = split.result([blends.length]);
  const table = [1, blends.length, blends[0]?.positions.length ?? 0];
  const indices = constant(
    "int64",
    blends.flatMap((blend) => blend.positions),
    table,
  );
  const weights = constant(
    x.dtype,
    blends.flatMap((blend) => blend.weights),
    table,
  );
  builder.emit(
    "resample",
    { x: split.folded, indices, weights },
    { y },
    {},
    { flops: 2 * elementCount(y.shape) * table[2] },
  );
  return value;
}

export function topK(builder: Builder, x: Value, axis: number, k: number, largest: boolean): [Value, Value] {
  const split = splitAround(builder, x, [axis]);
  const values = split.result([k]);
  const positions = split.result([k], "int64");
  builder.emit(
    "top_k",
    { x: split.folded },
    { y: values.folded, indices: positions.folded },
    { largest: Number(largest) },
  );
  return [values.value, positions.value];
}
