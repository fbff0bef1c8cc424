// Operators that make tensors from attributes, arguments or shapes.
import { invalid } from "../common/errors.ts";
import { indices } from "../common/lists.ts";
import { elementCount, isFloat } from "../common/tensor.ts";
import { constant, scalar } from "../plan/constant.ts";
import { numbersOf } from "../plan/fold.ts";
import { checkTableSize } from "../plan/limits.ts";
import type { Value } from "../plan/value.ts";
import { broadcast } from "../plan/views.ts";
import { asScalar, checkAtLeast, checkNumbers, integersOf } from "./checks.ts";
import type { Operator } from "./operator.ts";
import { binary } from "./steps/pointwise.ts";

const constantOperator: Operator = {
  type: "Constant",
  limits: "no strings or sparse tensors",
  read(node) {
    const [float, floats] = [node.float("value_float"), node.floats("value_floats")];
    const [int, ints] = [node.exactInt("value_int"), node.exactInts("value_ints")];
    const values = [
      node.tensor("value"),
      float === undefined ? undefined : scalar("float32", float),
      floats && constant("float32", floats),
      int === undefined ? undefined : constant("int64", [int], []),
      ints && constant("int64", ints),
    ].filter((value) => value !== undefined);
    return {
      inputs: [0, 0],
      lower() {
        if (values.length !== 1) throw invalid(`it must have one value, but has ${values.length}`);
        return values[0];
      },
    };
  },
};

const constantOfShape: Operator = {
  type: "ConstantOfShape",
  since: 9,
  read(node) {
    const fill = asScalar(node.tensor("value") ?? scalar("float32", 0), "the value");
    return {
      inputs: [1, 1],
      arguments: [0],
      lower(_, [input]) {
        const shape = integersOf(input, "the shape");
        checkAtLeast(shape, "the shape", 0);
        return broadcast(fill, shape);
      },
    };
  },
};

const range: Operator = {
  type: "Range",
  since: 11,
  read(node) {
    // Each element is computed on its own in at least float32, so nothing accumulates in any stash type.
    if (node.opset >= 27) node.int("stash_type");
    return {
      inputs: [3, 3],
      arguments: [0, 1, 2],
      lower(builder, inputs) {
        const [start, limit, delta] = inputs.map((input) => asScalar(input, "each input"));
        checkNumbers(start, limit, delta);
        const [step] = numbersOf(delta);
        if (step === 0) throw invalid("delta is 0");
        const widen = (value: Value) => (isFloat(value.dtype) ? value : builder.cast(value, "int64"));
        const [distance] = numbersOf(binary(builder, "subtract", widen(limit), widen(start)));
        const count = Math.max(0, Math.ceil(distance / step));
        checkTableSize(count);
        return binary(builder, "add", binary(builder, "multiply", constant(start.dtype, indices(count)), delta), start);
      },
    };
  },
};

const shape: Operator = {
  type: "Shape",
  read(node) {
    const [start, end] = [node.int("start"), node.int("end")];
    return { inputs: [1, 1], shapeOnly: [0], lower: (_, [x]) => constant("int64", x.shape.slice(start, end)) };
  },
};

const size: Operator = {
  type: "Size",
  read: () => ({ inputs: [1, 1], shapeOnly: [0], lower: (_, [x]) => scalar("int64", elementCount(x.shape)) }),
};

export const sources: Operator[] = [constantOperator, constantOfShape, range, shape, size];
