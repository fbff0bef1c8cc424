import { invalid } from "../common/errors.ts";
import { indices, repeat } from "../common/lists.ts";
import { elementCount } from "../common/tensor.ts";
import { activation } from "../plan/activation.ts";
import type { Builder } from "../plan/builder.ts";
import { scalar } from "../plan/constant.ts";
import { checkTableSize } from "../plan/limits.ts";
import type { Value } from "../plan/value.ts";
import { broadcast, hasContiguousRows } from "../plan/views.ts";
import { axisOf, checkAtLeast, checkFloats, checkRank, checkShape, required } from "./checks.ts";
import type { NodeAttributes, Operator } from "./operator.ts";
import { reduce, resample } from "./steps/along-axis.ts";
import { splitIntoRows } from "./steps/axis-split.ts";
import { activate, binary, multiplyAdd } from "./steps/pointwise.ts";

function readEpsilon(node: NodeAttributes): number {
  return node.float("epsilon") ?? Math.fround(1e-5);
}

/** Parameters of `shape`, lined up with the axes of x from the second on. */
function alongChannels(builder: Builder, x: Value, parameters: Record<string, Value>, shape = [x.shape[1]]): Value[] {
  return Object.entries(parameters).map(([what, parameter]) => {
    checkFloats(parameter);
    checkShape(parameter, what, shape);
    const lined = builder.reshape(parameter, [...shape, ...repeat(1, x.shape.length - 1 - shape.length)]);
    return builder.castFor(x, lined);
  });
}

function moments(builder: Builder, x: Value, axes: readonly number[]): { mean: Value; variance: Value } {
  const mean = reduce(builder, "mean", x, axes);
  const deviation = binary(builder, "subtract", x, mean);
  return { mean, variance: reduce(builder, "mean", binary(builder, "multiply", deviation, deviation), axes) };
}

function overDeviation(builder: Builder, numerator: Value, variance: Value, epsilon: number): Value {
  const padded = binary(builder, "add", variance, scalar(variance.dtype, epsilon));
  return binary(builder, "divide", numerator, activate(builder, padded, activation("sqrt")));
}

/** To mean 0 and variance 1 over the axes from `first` on. `scale` and `bias` have the shape of those axes. */
function normalize(builder: Builder, x: Value, first: number, epsilon: number, scale?: Value, bias?: Value): Value {
  const shape = x.shape.slice(first);
  const asRow = (parameter?: Value) => {
    const row = parameter && builder.reshape(broadcast(parameter, shape), [elementCount(shape)]);
    return row && !hasContiguousRows(row) ? builder.rearrange(row) : row;
  };
  const split = splitIntoRows(builder, x, indices(x.shape.length).slice(first));
  const { value, folded: y } = split.result(shape);
  const inputs = { x: split.folded, scale: asRow(scale), bias: asRow(bias) };
  builder.emit("normalize", inputs, { y }, { epsilon }, { flops: 8 * elementCount(x.shape) });
  return value;
}

const batchNormalization: Operator = {
  type: "BatchNormalization",
  limits: "the training outputs only from opset 14",
  read(node) {
    const epsilon = readEpsilon(node);
    const momentum = node.float("momentum") ?? Math.fround(0.9);
    const perChannel = node.opset >= 9 || (node.flag("spatial") ?? true);
    const training = node.opset >= 14 && node.flag("training_mode");
    return {
      inputs: [5, 5],
      outputs: training ? 3 : 1,
      lower(builder, [x, scale, bias, mean, variance]) {
        checkFloats(x);
        checkRank(x, "the input", 2, Infinity);
        const shape = x.shape.slice(1, perChannel ? 2 : undefined);
        const [gain, offset, ...stored] = alongChannels(builder, x, { scale, bias, mean, variance }, shape);
        const used = training ? Object.values(moments(builder, x, indices(x.shape.length).toSpliced(1, 1))) : stored;
        const factor = overDeviation(builder, gain, used[1], epsilon);
        const y = multiplyAdd(
          builder,
          x,
          factor,
          binary(builder, "subtract", offset, binary(builder, "multiply", used[0], factor)),
        );
        if (!training) return y;

        const running = [mean, variance].map(({ dtype }, i) => {
          const fresh = binary(builder, "multiply", used[i], scalar(x.dtype, 1 - momentum));
          return builder.cast(
            builder.reshape(multiplyAdd(builder, stored[i], scalar(x.dtype, momentum), fresh), shape),
            dtype,
          );
        });
        return [y, ...running];
      },
    };
  },
};

const instanceNormalization: Operator = {
  type: "InstanceNormalization",
  read(node) {
    const epsilon = readEpsilon(node);
    return {
      inputs: [3, 3],
      lower(builder, [x, scale, bias]) {
        checkFloats(x);
        checkRank(x, "the input", 3, Infinity);
        const [gain, offset] = alongChannels(builder, x, { scale, bias });
        return multiplyAdd(builder, normalize(builder, x, 2, epsilon), gain, offset);
      },
    };
  },
};

// Statistics are never less precise than float32, which is all that stash_type can ask of a float32 or float16 model.
function readStashType(node: NodeAttributes) {
  return node.dtype("stash_type") ?? "float32";
}

function inStashType(builder: Builder, x: Value, stashType: string, compute: (wide: Value) => Value): Value {
  return builder.cast(compute(stashType === "float64" ? builder.cast(x, "float64") : x), x.dtype);
}

const groupNormalization: Operator = {
  type: "GroupNormalization",
  since: 18,
  read(node) {
    const epsilon = readEpsilon(node);
    const groups = required(node.int("num_groups"), "num_groups");
    checkAtLeast([groups], "num_groups", 1);
    const stashType = readStashType(node);
    const parametersPerGroup = node.opset < 21;
    return {
      inputs: [3, 3],
      lower(builder, [x, scale, bias]) {
        checkFloats(x);
        checkRank(x, "the input", 2, Infinity);
        const [batch, channels, ...size] = x.shape;
        if (channels % groups !== 0) throw invalid(`${channels} channels cannot be divided into ${groups} groups`);
        const grouped = builder.reshape(x, [batch, groups, channels / groups, ...size]);
        const normal = inStashType(builder, grouped, stashType, (wide) => normalize(builder, wide, 2, epsilon));
        const lined = parametersPerGroup ? normal : builder.reshape(normal, x.shape);
        const [gain, offset] = alongChannels(builder, lined, { scale, bias });
        return builder.reshape(multiplyAdd(builder, lined, gain, offset), x.shape);
      },
    };
  },
};

const layerNormalization: Operator = {
  type: "LayerNormalization",
  since: 17,
  read(node) {
    const epsilon = readEpsilon(node);
    const axis = node.int("axis") ?? -1;
    const stashType = readStashType(node);
    return {
      inputs: [2, 3],
      outputs: 3,
      lower(builder, [x, scale, bias]) {
        checkFloats(x, scale, bias);
        const first = axisOf(axis, x.shape.length);
        const { mean, variance } = moments(builder, x, indices(x.shape.length).slice(first));
        const statistics = [mean, overDeviation(builder, scalar(x.dtype, 1), variance, epsilon)];
        const outputs = (y: Value) => [y, ...statistics.map((statistic) => builder.cast(statistic, stashType))];

        const sameForAllRows = [scale, bias].every(
          (parameter) => !parameter || parameter.shape.length <= x.shape.length - first,
        );
        if (sameForAllRows && stashType !== "float64")
          return outputs(normalize(builder, x, first, epsilon, scale, bias));
        const normal = inStashType(builder, x, stashType, (wide) => normalize(builder, wide, first, epsilon));
        return outputs(
          multiplyAdd(builder, normal, broadcast(scale, x.shape), broadcast(bias ?? scalar(x.dtype, 0), x.shape)),
        );
      },
    };
  },
};

const localResponseNormalization: Operator = {
  type: "LRN",
  read(node) {
    const size = required(node.int("size"), "size");
    checkAtLeast([size], "size", 1);
    const [alpha, beta, bias] = [
      node.float("alpha") ?? Math.fround(1e-4),
      node.float("beta") ?? 0.75,
      node.float("bias") ?? 1,
    ];
    return {
      inputs: [1, 1],
      lower(builder, [x]) {
        checkFloats(x);
        checkRank(x, "the input", 2, Infinity);
        const channels = x.shape[1];
        checkTableSize(channels * size);
        const blends = indices(channels).map((channel) => {
          const neighbours = indices(size).map((tap) => channel + tap - Math.floor((size - 1) / 2));
          const exists = (neighbour: number) => neighbour >= 0 && neighbour < channels;
          return {
            positions: neighbours.map((neighbour) => (exists(neighbour) ? neighbour : channel)),
            weights: neighbours.map((neighbour) => (exists(neighbour) ? alpha / size : 0)),
          };
        });
        const energy = binary(
          builder,
          "add",
          resample(builder, binary(builder, "multiply", x, x), 1, blends),
          scalar(x.dtype, bias),
        );
        return binary(builder, "divide", x, binary(builder, "power", energy, scalar(x.dtype, beta)));
      },
    };
  },
};

export const normalizations: Operator[] = [
  batchNormalization,
  instanceNormalization,
  groupNormalization,
  layerNormalization,
  localResponseNormalization,
];
