// Elementwise steps, from which many operators are put together.
import { type DType, elementCount, isFloat } from "../../common/tensor.ts";
import type { Attributes } from "../../engine/spec.ts";
import { type Activation, activation } from "../../plan/activation.ts";
import { allocate, type Builder } from "../../plan/builder.ts";
import { scalar } from "../../plan/constant.ts";
import type { Value } from "../../plan/value.ts";
import { broadcast, broadcastShape, isBroadcast, memoryOrder } from "../../plan/views.ts";

const ARITHMETIC = ["add", "subtract", "multiply", "divide"] as const;
const COMPARISONS = ["equal", "less", "less_or_equal"] as const;

export type BinaryFunction =
  | (typeof ARITHMETIC)[number]
  | (typeof COMPARISONS)[number]
  | "remainder"
  | "modulo"
  | "power"
  | "minimum"
  | "maximum"
  | "prelu";

function map(builder: Builder, kernel: string, attributes: Attributes, dtype: DType, operands: Value[]): Value {
  const shape = broadcastShape(...operands.map((operand) => operand.shape));
  const [x, b, c] = operands.map((operand) => broadcast(operand, shape));
  // The result keeps the layout of a full-sized operand, so a channels-last image stays one.
  const full = [x, b, c].filter((operand) => operand && !isBroadcast(operand));
  const model = full.find((operand) => operand.storage.dynamic) ?? full[0];
  const y = allocate(dtype, shape, model && memoryOrder(model));
  builder.emit(kernel, { x, b, c }, { y }, attributes, { flops: elementCount(shape) });
  return y;
}

export function activate(builder: Builder, x: Value, activation: Activation): Value {
  return map(builder, "arithmetic", { function: "identity", ...activation }, x.dtype, [x]);
}

export function binary(builder: Builder, name: BinaryFunction, x: Value, b: Value): Value {
  const kernel = isFloat(x.dtype) && ARITHMETIC.some((known) => known === name) ? "arithmetic" : "elementwise";
  const dtype = COMPARISONS.some((known) => known === name) ? "bool" : x.dtype;
  return map(builder, kernel, { function: name }, dtype, [x, b]);
}

/** x * b + c, for floats. */
export function multiplyAdd(builder: Builder, x: Value, b: Value, c: Value): Value {
  return map(builder, "arithmetic", { function: "multiply_add" }, x.dtype, [x, b, c]);
}

export function select(builder: Builder, condition: Value, ifTrue: Value, ifFalse: Value): Value {
  return map(builder, "elementwise", { function: "select" }, ifTrue.dtype, [ifTrue, ifFalse, condition]);
}

export function not(builder: Builder, x: Value): Value {
  return binary(builder, "equal", x, scalar("bool", 0));
}

export function magnitude(builder: Builder, x: Value): Value {
  if (isFloat(x.dtype)) return activate(builder, x, activation("abs"));
  return x.dtype === "uint8" ? x : binary(builder, "maximum", x, binary(builder, "subtract", scalar(x.dtype, 0), x));
}
