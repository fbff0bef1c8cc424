// Elementwise operators of several tensors, which broadcast.
import { isFloat } from "../common/tensor.ts";
import { activation } from "../plan/activation.ts";
import type { Builder } from "../plan/builder.ts";
import { scalar } from "../plan/constant.ts";
import { uniformNumber } from "../plan/fold.ts";
import type { Value } from "../plan/value.ts";
import { broadcast, broadcastShape } from "../plan/views.ts";
import { checkBooleans, checkFloats, checkNumbers, checkSameType } from "./checks.ts";
import type { Lowering, Operator } from "./operator.ts";
import { activate, type BinaryFunction, binary, not, select } from "./steps/pointwise.ts";

type Check = (first: Value, ...others: Value[]) => void;

function pair(check: Check, combine: (builder: Builder, a: Value, b: Value) => Value): Lowering {
  return {
    inputs: [2, 2],
    lower(builder, [a, b]) {
      check(a, b);
      return combine(builder, a, b);
    },
  };
}

function plain(type: string, name: BinaryFunction, check: Check = checkNumbers, since?: number): Operator {
  return { type, since, read: () => pair(check, (builder, a, b) => binary(builder, name, a, b)) };
}

function mirrored(type: string, name: BinaryFunction, since?: number): Operator {
  return { type, since, read: () => pair(checkNumbers, (builder, a, b) => binary(builder, name, b, a)) };
}

function variadic(type: string, name: BinaryFunction, { averages = false } = {}): Operator {
  return {
    type,
    read: () => ({
      inputs: [1, Infinity],
      lower(builder, [first, ...others]) {
        (averages ? checkFloats : checkNumbers)(first, ...others);
        const total = others.reduce((result, next) => binary(builder, name, result, next), first);
        return averages ? binary(builder, "divide", total, scalar(first.dtype, others.length + 1)) : total;
      },
    }),
  };
}

function power(builder: Builder, base: Value, exponent: Value): Value {
  checkNumbers(exponent);
  const wide = isFloat(exponent.dtype) ? "float64" : "int64";
  if (!isFloat(base.dtype) && base.dtype !== exponent.dtype && base.dtype !== wide) {
    return builder.cast(power(builder, builder.cast(base, wide), exponent), base.dtype);
  }
  const x = broadcast(base, broadcastShape(base.shape, exponent.shape));
  const known = isFloat(base.dtype) ? uniformNumber(exponent) : undefined;
  if (known === 2) return binary(builder, "multiply", x, x);
  if (known === 3) return binary(builder, "multiply", binary(builder, "multiply", x, x), x);
  if (known === 0.5) return activate(builder, x, activation("sqrt"));
  return binary(builder, "power", x, builder.castFor(base, exponent));
}

export const arithmetic: Operator[] = [
  plain("Add", "add"),
  plain("Sub", "subtract"),
  plain("Mul", "multiply"),
  plain("Div", "divide"),
  { type: "Pow", read: () => pair((base) => checkNumbers(base), power) },
  {
    type: "Mod",
    since: 10,
    read(node) {
      const name = node.flag("fmod") ? "remainder" : "modulo";
      return pair(checkNumbers, (builder, a, b) => binary(builder, name, a, b));
    },
  },
  {
    type: "PRelu",
    read: () => pair(checkNumbers, (builder, x, slope) => binary(builder, "prelu", x, broadcast(slope, x.shape))),
  },
  variadic("Min", "minimum"),
  variadic("Max", "maximum"),
  variadic("Sum", "add"),
  variadic("Mean", "add", { averages: true }),
  plain("Equal", "equal", checkSameType),
  plain("Less", "less"),
  plain("LessOrEqual", "less_or_equal", checkNumbers, 12),
  mirrored("Greater", "less"),
  mirrored("GreaterOrEqual", "less_or_equal", 12),
  plain("And", "minimum", checkBooleans),
  plain("Or", "maximum", checkBooleans),
  { type: "Xor", read: () => pair(checkBooleans, (builder, a, b) => not(builder, binary(builder, "equal", a, b))) },
  {
    type: "Not",
    read: () => ({
      inputs: [1, 1],
      lower(builder, [x]) {
        checkBooleans(x);
        return not(builder, x);
      },
    }),
  },
  {
    type: "Where",
    since: 9,
    read: () => ({
      inputs: [3, 3],
      lower(builder, [condition, ifTrue, ifFalse]) {
        checkBooleans(condition);
        checkSameType(ifTrue, ifFalse);
        return select(builder, condition, ifTrue, ifFalse);
      },
    }),
  },
];
