import { invalid } from "../common/errors.ts";
import { indices } from "../common/lists.ts";
import { elementCount, isFloat } from "../common/tensor.ts";
import { activation } from "../plan/activation.ts";
import type { Builder } from "../plan/builder.ts";
import { scalar } from "../plan/constant.ts";
import type { Value } from "../plan/value.ts";
import { removeAxes, slice } from "../plan/views.ts";
import { asScalar, axesOf, axisOf, checkFloats, checkNumbers, integersOf, required } from "./checks.ts";
import type { Operator } from "./operator.ts";
import { type Reduction, reduce, topK } from "./steps/along-axis.ts";
import { splitIntoRows } from "./steps/axis-split.ts";
import { activate, binary, magnitude } from "./steps/pointwise.ts";

type Reducer = (builder: Builder, x: Value, axes: readonly number[]) => Value;

function reduction(type: string, reducer: Reducer, axesBecomeInput = 18): Operator {
  return {
    type,
    read(node) {
      const takesInput = node.opset >= axesBecomeInput;
      const attribute = takesInput ? undefined : node.ints("axes");
      const emptyMeansNone = takesInput && node.flag("noop_with_empty_axes");
      const keep = node.flag("keepdims") ?? true;
      return {
        inputs: [1, takesInput ? 2 : 1],
        arguments: [1],
        lower(builder, [x, input]) {
          const given = axesOf(input ? integersOf(input, "axes") : (attribute ?? []), x.shape.length);
          const axes = given.length > 0 || emptyMeansNone ? given : indices(x.shape.length);
          const y = reducer(builder, x, axes);
          return keep ? y : removeAxes(y, axes);
        },
      };
    },
  };
}

function by(name: Reduction): Reducer {
  return (builder, x, axes) => {
    if (name !== "minimum" && name !== "maximum") checkNumbers(x);
    return reduce(builder, name, x, axes);
  };
}

const sumOfSquares: Reducer = (builder, x, axes) => by("add")(builder, binary(builder, "multiply", x, x), axes);

const euclideanNorm: Reducer = (builder, x, axes) => {
  if (!isFloat(x.dtype)) return builder.cast(euclideanNorm(builder, builder.cast(x, "float64"), axes), x.dtype);
  return activate(builder, sumOfSquares(builder, x, axes), activation("sqrt"));
};

const sumOfMagnitudes: Reducer = (builder, x, axes) => {
  checkNumbers(x);
  return reduce(builder, "add", magnitude(builder, x), axes);
};

function extremePosition(type: string, largest: boolean): Operator {
  return {
    type,
    read(node) {
      const [given, keep, last] = [
        node.int("axis") ?? 0,
        node.flag("keepdims") ?? true,
        node.flag("select_last_index"),
      ];
      return {
        inputs: [1, 1],
        lower(builder, [x]) {
          checkNumbers(x);
          const axis = axisOf(given, x.shape.length);
          const length = x.shape[axis];
          if (length === 0) throw invalid(`axis ${axis} is empty`);
          const [, found] = topK(builder, last ? slice(x, axis, length - 1, length, -1) : x, axis, 1, largest);
          const position = last ? binary(builder, "subtract", scalar("int64", length - 1), found) : found;
          return keep ? position : removeAxes(position, [axis]);
        },
      };
    },
  };
}

const topKOperator: Operator = {
  type: "TopK",
  read(node) {
    const attribute = node.opset < 10 ? required(node.int("k"), "k") : undefined;
    const [given, largest] = [node.int("axis") ?? -1, node.flag("largest") ?? true];
    // Without it any order will do, and so the sorted one does.
    node.flag("sorted");
    return {
      inputs: attribute === undefined ? [2, 2] : [1, 1],
      outputs: 2,
      arguments: [1],
      lower(builder, [x, input]) {
        checkNumbers(x);
        const axis = axisOf(given, x.shape.length);
        const k = attribute ?? integersOf(asScalar(input, "k"), "k")[0];
        if (k < 0 || k > x.shape[axis]) throw invalid(`k is ${k}, but axis ${axis} has size ${x.shape[axis]}`);
        return topK(builder, x, axis, k, largest);
      },
    };
  },
};

function softmax(type: string, log: boolean): Operator {
  return {
    type,
    read(node) {
      // Before opset 13 it works on all the axes from `axis` on together.
      const flattens = node.opset < 13;
      const given = node.int("axis") ?? (flattens ? 1 : -1);
      return {
        inputs: [1, 1],
        lower(builder, [x]) {
          checkFloats(x);
          const axis = axisOf(given, x.shape.length);
          const split = splitIntoRows(builder, x, flattens ? indices(x.shape.length).slice(axis) : [axis]);
          const { value, folded: y } = split.result([]);
          builder.emit(
            "softmax",
            { x: split.folded },
            { y },
            { log: Number(log) },
            { flops: 5 * elementCount(x.shape) },
          );
          return value;
        },
      };
    },
  };
}

export const reductions: Operator[] = [
  reduction("ReduceSum", by("add"), 13),
  reduction("ReduceMean", by("mean")),
  reduction("ReduceMax", by("maximum")),
  reduction("ReduceMin", by("minimum")),
  reduction("ReduceProd", by("multiply")),
  reduction("ReduceSumSquare", sumOfSquares),
  reduction("ReduceL1", sumOfMagnitudes),
  reduction("ReduceL2", euclideanNorm),
  extremePosition("ArgMax", true),
  extremePosition("ArgMin", false),
  topKOperator,
  softmax("Softmax", false),
  softmax("LogSoftmax", true),
];
