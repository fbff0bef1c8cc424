// Functions of one tensor.
import { isFloat } from "../common/tensor.ts";
import { type Activation, activation } from "../plan/activation.ts";
import type { Builder } from "../plan/builder.ts";
import { scalar } from "../plan/constant.ts";
import { uniformNumber } from "../plan/fold.ts";
import type { Value } from "../plan/value.ts";
import { asScalar, checkFloats, checkNumbers } from "./checks.ts";
import type { NodeAttributes, Operator } from "./operator.ts";
import { activate, binary, magnitude, not, select } from "./steps/pointwise.ts";

const LARGEST_FLOAT = 3.4028234663852886e38;

interface Options {
  readonly since?: number;
  readonly forIntegers?: (builder: Builder, x: Value) => Value;
}

function unary(
  type: string,
  read: (node: NodeAttributes) => Activation,
  { since, forIntegers }: Options = {},
): Operator {
  return {
    type,
    since,
    read(node) {
      const chosen = read(node);
      return {
        inputs: [1, 1],
        lower(builder, [x]) {
          (forIntegers ? checkNumbers : checkFloats)(x);
          return forIntegers && !isFloat(x.dtype) ? forIntegers(builder, x) : activate(builder, x, chosen);
        },
      };
    },
  };
}

const negate = (builder: Builder, x: Value) => binary(builder, "subtract", scalar(x.dtype, 0), x);

const clip: Operator = {
  type: "Clip",
  read(node) {
    const fromAttributes = node.opset < 11 && [node.float("min") ?? -LARGEST_FLOAT, node.float("max") ?? LARGEST_FLOAT];
    return {
      inputs: [1, fromAttributes ? 1 : 3],
      lower(builder, [x, ...given]) {
        (fromAttributes ? checkFloats : checkNumbers)(x, ...given);
        const [low, high] = fromAttributes
          ? fromAttributes.map((bound) => scalar(x.dtype, bound))
          : given.map((bound) => bound && asScalar(bound, "a bound"));
        const alpha = low ? uniformNumber(low) : -Infinity;
        const beta = high ? uniformNumber(high) : Infinity;
        if (isFloat(x.dtype) && alpha !== undefined && beta !== undefined)
          return activate(builder, x, activation("clip", alpha, beta));
        const raised = low ? binary(builder, "maximum", x, low) : x;
        return high ? binary(builder, "minimum", raised, high) : raised;
      },
    };
  },
};

/** One that is put together from other steps. */
function composed(
  type: string,
  compute: (builder: Builder, x: Value) => Value,
  since?: number,
  check = checkFloats,
): Operator {
  return {
    type,
    since,
    read: () => ({
      inputs: [1, 1],
      lower(builder, [x]) {
        check(x);
        return compute(builder, x);
      },
    }),
  };
}

function sign(builder: Builder, x: Value): Value {
  const [zero, one] = [0, 1].map((value) => scalar(x.dtype, value));
  const notPositive = select(builder, binary(builder, "less", x, zero), negate(builder, one), x);
  return select(builder, binary(builder, "less", zero, x), one, notPositive);
}

function mish(builder: Builder, x: Value): Value {
  const gate = activate(builder, activate(builder, x, activation("softplus")), activation("tanh"));
  return binary(builder, "multiply", x, gate);
}

export const activations: Operator[] = [
  unary("Relu", () => activation("clip", 0, Infinity), {
    forIntegers: (builder, x) => binary(builder, "maximum", x, scalar(x.dtype, 0)),
  }),
  unary("LeakyRelu", (node) => activation("leaky_relu", node.float("alpha") ?? Math.fround(0.01))),
  unary("Elu", (node) => activation("elu", node.float("alpha") ?? 1)),
  unary("Selu", (node) => ({
    ...activation("elu", node.float("alpha") ?? Math.fround(1.6732632)),
    post_scale: node.float("gamma") ?? Math.fround(1.050701),
  })),
  unary("Sigmoid", () => activation("sigmoid")),
  unary("HardSigmoid", (node) =>
    activation("hard_sigmoid", node.float("alpha") ?? Math.fround(0.2), node.float("beta") ?? 0.5),
  ),
  unary("HardSwish", () => activation("hard_swish", 1 / 6, 0.5), { since: 14 }),
  unary("Swish", (node) => activation("silu", node.float("alpha") ?? 1), { since: 24 }),
  unary("Tanh", () => activation("tanh")),
  unary("Softplus", () => activation("softplus")),
  unary("Erf", () => activation("erf"), { since: 9 }),
  unary("Gelu", (node) => activation(node.choice("approximate", ["none", "tanh"]) === "tanh" ? "gelu_tanh" : "gelu"), {
    since: 20,
  }),
  unary("Sqrt", () => activation("sqrt")),
  unary("Exp", () => activation("exp")),
  unary("Log", () => activation("log")),
  unary("Sin", () => activation("sin")),
  unary("Cos", () => activation("cos")),
  unary("Floor", () => activation("floor")),
  unary("Ceil", () => activation("ceil")),
  unary("Round", () => activation("round"), { since: 11 }),
  unary("Neg", () => ({ ...activation("identity"), post_scale: -1 }), { forIntegers: negate }),
  composed("Abs", magnitude, undefined, checkNumbers),
  clip,
  composed("Reciprocal", (builder, x) => binary(builder, "divide", scalar(x.dtype, 1), x)),
  composed("Softsign", (builder, x) =>
    binary(builder, "divide", x, activate(builder, x, { ...activation("abs"), post_shift: 1 })),
  ),
  composed("Mish", mish, 18),
  composed("Sign", sign, 9, checkNumbers),
  composed("IsNaN", (builder, x) => not(builder, binary(builder, "equal", x, x)), 9),
];
