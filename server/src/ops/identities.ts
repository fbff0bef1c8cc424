// Operators that pass their input on, in the same type or another.
import { unsupported } from "../common/errors.ts";
import { scalar } from "../plan/constant.ts";
import { numbersOf } from "../plan/fold.ts";
import { broadcast } from "../plan/views.ts";
import { asScalar, required } from "./checks.ts";
import type { NodeAttributes, Operator } from "./operator.ts";

// They act only on 8-bit floats, which are refused as types.
function readFloat8Options(node: NodeAttributes): void {
  node.flag("saturate");
  node.text("round_mode");
}

const cast: Operator = {
  type: "Cast",
  read(node) {
    const dtype = required(node.dtype("to"), "to");
    readFloat8Options(node);
    return { inputs: [1, 1], lower: (builder, [x]) => builder.cast(x, dtype) };
  },
};

const castLike: Operator = {
  type: "CastLike",
  since: 15,
  read(node) {
    readFloat8Options(node);
    return { inputs: [2, 2], shapeOnly: [1], lower: (builder, [x, like]) => builder.cast(x, like.dtype) };
  },
};

const dropout: Operator = {
  type: "Dropout",
  limits: "not in training mode, unless the ratio is 0",
  read(node) {
    const { opset } = node;
    // Neither matters when nothing is dropped.
    if (opset < 12) node.float("ratio");
    else node.int("seed");
    return {
      inputs: [1, opset < 12 ? 1 : 3],
      outputs: 2,
      arguments: [1, 2],
      lower(_, [x, ratio, training]) {
        const trains = training && numbersOf(asScalar(training, "training_mode"))[0] !== 0;
        if (trains && (!ratio || numbersOf(asScalar(ratio, "ratio"))[0] !== 0)) {
          throw unsupported(
            "dropout in training mode is random, and is not supported; export the model in evaluation mode",
          );
        }
        return [x, broadcast(scalar(opset < 10 ? x.dtype : "bool", 1), x.shape)];
      },
    };
  },
};

const identity: Operator = { type: "Identity", read: () => ({ inputs: [1, 1], lower: (_, [x]) => x }) };

export const identities: Operator[] = [cast, castLike, dropout, identity];
