// Operators that show the same elements in another arrangement. Most are only views.
import { invalid } from "../common/errors.ts";
import { indices } from "../common/lists.ts";
import { elementCount, formatShape, type Shape } from "../common/tensor.ts";
import type { Builder } from "../plan/builder.ts";
import type { Value } from "../plan/value.ts";
import { broadcast, broadcastShape, insertAxis, permute, removeAxes } from "../plan/views.ts";
import { axesOf, axisOf, checkAtLeast, checkLength, checkRank, integersOf, required } from "./checks.ts";
import type { Operator } from "./operator.ts";

function resolveTarget(target: Shape, shape: Shape, allowZero: boolean): Shape {
  const copied = target.map((size, axis) => (size === 0 && !allowZero ? (shape[axis] ?? Number.NaN) : size));
  const open = copied.indexOf(-1);
  const resolved = open < 0 ? copied : copied.with(open, elementCount(shape) / elementCount(copied.toSpliced(open, 1)));
  if (
    !resolved.every((size) => Number.isInteger(size) && size >= 0) ||
    elementCount(resolved) !== elementCount(shape)
  ) {
    throw invalid(`shape ${formatShape(shape)} cannot be reshaped to ${formatShape(target)}`);
  }
  return resolved;
}

const reshape: Operator = {
  type: "Reshape",
  read(node) {
    const allowZero = node.flag("allowzero") ?? false;
    return {
      inputs: [2, 2],
      arguments: [1],
      lower: (builder, [x, target]) =>
        builder.reshape(x, resolveTarget(integersOf(target, "the shape"), x.shape, allowZero)),
    };
  },
};

const flatten: Operator = {
  type: "Flatten",
  read(node) {
    const given = node.int("axis") ?? 1;
    return {
      inputs: [1, 1],
      lower(builder, [x]) {
        const axis = given === x.shape.length ? given : axisOf(given, x.shape.length);
        return builder.reshape(x, [elementCount(x.shape.slice(0, axis)), elementCount(x.shape.slice(axis))]);
      },
    };
  },
};

const transpose: Operator = {
  type: "Transpose",
  read(node) {
    const given = node.ints("perm");
    return {
      inputs: [1, 1],
      lower(_, [x]) {
        const axes = given ?? indices(x.shape.length).reverse();
        checkLength(axes, "perm", x.shape.length);
        return permute(x, axesOf(axes, x.shape.length));
      },
    };
  },
};

const squeeze: Operator = {
  type: "Squeeze",
  read(node) {
    const attribute = node.opset < 13 ? node.ints("axes") : undefined;
    return {
      inputs: [1, node.opset < 13 ? 1 : 2],
      arguments: [1],
      lower(_, [x, input]) {
        const given = input ? integersOf(input, "axes") : attribute;
        const rank = x.shape.length;
        const axes = given?.length ? axesOf(given, rank) : indices(rank).filter((axis) => x.shape[axis] === 1);
        if (axes.some((axis) => x.shape[axis] !== 1))
          throw invalid(`the axes ${formatShape(axes)} of ${formatShape(x.shape)} are not all of size 1`);
        return removeAxes(x, axes);
      },
    };
  },
};

const unsqueeze: Operator = {
  type: "Unsqueeze",
  read(node) {
    const attribute = node.opset < 13 ? required(node.ints("axes"), "axes") : undefined;
    return {
      inputs: attribute ? [1, 1] : [2, 2],
      arguments: [1],
      lower(_, [x, input]) {
        const given = attribute ?? integersOf(input, "axes");
        const axes = axesOf(given, x.shape.length + given.length).sort((a, b) => a - b);
        return axes.reduce((value, axis) => insertAxis(value, axis), x);
      },
    };
  },
};

const expand: Operator = {
  type: "Expand",
  since: 8,
  read: () => ({
    inputs: [2, 2],
    arguments: [1],
    lower(_, [x, input]) {
      const shape = integersOf(input, "the shape");
      checkAtLeast(shape, "the shape", 0);
      return broadcast(x, broadcastShape(x.shape, shape));
    },
  }),
};

const tile: Operator = {
  type: "Tile",
  read: () => ({
    inputs: [2, 2],
    arguments: [1],
    lower(builder, [x, input]) {
      const repeats = integersOf(input, "repeats");
      checkLength(repeats, "repeats", x.shape.length);
      checkAtLeast(repeats, "repeats", 0);
      const shape = x.shape.flatMap((size, axis) => [repeats[axis], size]);
      const repeated = { ...x, shape, strides: x.strides.flatMap((stride) => [0, stride]) };
      return builder.reshape(
        repeated,
        x.shape.map((size, axis) => size * repeats[axis]),
      );
    },
  }),
};

interface Blocks {
  readonly block: number;
  /** Whether a channel's place in the block varies more slowly than the channel. */
  readonly depthFirst: boolean;
}

function blockOperator(type: string, move: (builder: Builder, x: Value, blocks: Blocks) => Value): Operator {
  return {
    type,
    read(node) {
      const block = required(node.int("blocksize"), "blocksize");
      checkAtLeast([block], "blocksize", 1);
      const depthFirst = node.choice("mode", ["DCR", "CRD"]) === "DCR";
      return {
        inputs: [1, 1],
        lower(builder, [x]) {
          checkRank(x, "the input", 4);
          return move(builder, x, { block, depthFirst });
        },
      };
    },
  };
}

const depthToSpace = blockOperator("DepthToSpace", (builder, x, { block, depthFirst }) => {
  const [batch, depth, height, width] = x.shape;
  const channels = depth / block ** 2;
  if (!Number.isInteger(channels)) throw invalid(`${depth} channels do not divide into blocks of ${block}x${block}`);
  const split = depthFirst ? [block, block, channels] : [channels, block, block];
  const parts = builder.reshape(x, [batch, ...split, height, width]);
  const spread = permute(parts, depthFirst ? [0, 3, 4, 1, 5, 2] : [0, 1, 4, 2, 5, 3]);
  return builder.reshape(spread, [batch, channels, height * block, width * block]);
});

const spaceToDepth = blockOperator("SpaceToDepth", (builder, x, { block, depthFirst }) => {
  const [batch, channels, height, width] = x.shape;
  if (height % block !== 0 || width % block !== 0) {
    throw invalid(`${height}x${width} does not divide into blocks of ${block}x${block}`);
  }
  const parts = builder.reshape(x, [batch, channels, height / block, block, width / block, block]);
  const stacked = permute(parts, depthFirst ? [0, 3, 5, 1, 2, 4] : [0, 1, 3, 5, 2, 4]);
  return builder.reshape(stacked, [batch, channels * block ** 2, height / block, width / block]);
});

export const reshaping: Operator[] = [
  reshape,
  flatten,
  transpose,
  squeeze,
  unsqueeze,
  expand,
  tile,
  depthToSpace,
  spaceToDepth,
];
