import { invalid, unsupported } from "../common/errors.ts";
import { indices, repeat } from "../common/lists.ts";
import { elementCount, formatShape, type Shape } from "../common/tensor.ts";
import { allocate, type Builder } from "../plan/builder.ts";
import { constant, scalar } from "../plan/constant.ts";
import { uniformNumber } from "../plan/fold.ts";
import { checkTableSize } from "../plan/limits.ts";
import type { Value } from "../plan/value.ts";
import { hasContiguousRows, removeAxes, slice } from "../plan/views.ts";
import { asScalar, axisOf, checkIntegers, checkRank, checkSameType, checkShape } from "./checks.ts";
import type { Operator } from "./operator.ts";
import { gather } from "./steps/along-axis.ts";
import { binary, select } from "./steps/pointwise.ts";

/** int64 [count, width], with contiguous rows. */
function asCoordinates(builder: Builder, positions: Value, width: number): Value {
  const rows = builder.reshape(builder.cast(positions, "int64"), [elementCount(positions.shape) / width, width]);
  return hasContiguousRows(rows) ? rows : builder.rearrange(rows);
}

const gatherOperator: Operator = {
  type: "Gather",
  read(node) {
    const given = node.int("axis") ?? 0;
    return {
      inputs: [2, 2],
      lower(builder, [x, positions]) {
        checkIntegers(positions, "the indices");
        const axis = axisOf(given, x.shape.length);
        const length = x.shape[axis];
        const shape = x.shape.toSpliced(axis, 1, ...positions.shape);
        const only = elementCount(positions.shape) === 1 ? uniformNumber(positions) : undefined;
        if (only === undefined)
          return builder.reshape(gather(builder, x, [axis], asCoordinates(builder, positions, 1)), shape);
        if (only < -length || only >= length) throw invalid(`index ${only} is outside an axis of size ${length}`);
        return builder.reshape(removeAxes(slice(x, axis, only < 0 ? only + length : only, 1), [axis]), shape);
      },
    };
  },
};

/** 0, 1, 2 ... along one axis of a shape. */
function positionsAlong(shape: Shape, axis: number): Value {
  checkTableSize(shape[axis]);
  return constant("int64", indices(shape[axis]), [shape[axis], ...repeat(1, shape.length - 1 - axis)]);
}

const gatherElements: Operator = {
  type: "GatherElements",
  since: 11,
  read(node) {
    const given = node.int("axis") ?? 0;
    return {
      inputs: [2, 2],
      lower(builder, [x, positions]) {
        const rank = x.shape.length;
        const chosen = axisOf(given, rank);
        checkIntegers(positions, "the indices");
        checkRank(positions, "the indices", rank);
        const { shape } = positions;
        const coordinates = allocate("int64", [...shape, rank]);
        for (const axis of indices(rank)) {
          const column = removeAxes(slice(coordinates, rank, axis, 1), [rank]);
          builder.copyInto(column, axis === chosen ? positions : positionsAlong(shape, axis));
        }
        return builder.reshape(gather(builder, x, indices(rank), asCoordinates(builder, coordinates, rank)), shape);
      },
    };
  },
};

const trilu: Operator = {
  type: "Trilu",
  since: 14,
  read(node) {
    const upper = node.flag("upper") ?? true;
    return {
      inputs: [1, 2],
      arguments: [1],
      lower(builder, [x, k]) {
        checkRank(x, "the input", 2, Infinity);
        const matrix = x.shape.slice(-2);
        const distance = binary(builder, "subtract", positionsAlong(matrix, 1), positionsAlong(matrix, 0));
        if (k) checkIntegers(k, "k");
        const diagonal = k ? builder.cast(asScalar(k, "k"), "int64") : scalar("int64", 0);
        const [low, high] = upper ? [diagonal, distance] : [distance, diagonal];
        return select(builder, binary(builder, "less_or_equal", low, high), x, scalar(x.dtype, 0));
      },
    };
  },
};

const scatterNd: Operator = {
  type: "ScatterND",
  since: 11,
  limits: "`reduction` must be `none`",
  read(node) {
    const reduction = node.choice("reduction", ["none", "add", "mul", "max", "min"]);
    if (reduction !== "none") throw unsupported(`the reduction "${reduction}" is not supported`);
    return {
      inputs: [3, 3],
      lower(builder, [x, positions, updates]) {
        checkSameType(x, updates);
        checkIntegers(positions, "the indices");
        checkRank(positions, "the indices", 1, Infinity);
        const width = positions.shape[positions.shape.length - 1];
        if (width < 1 || width > x.shape.length)
          throw invalid(`indices ${formatShape(positions.shape)} do not fit data ${formatShape(x.shape)}`);
        const [sizes, slab] = [x.shape.slice(0, width), x.shape.slice(width)];
        checkShape(updates, "the updates", [...positions.shape.slice(0, -1), ...slab]);

        const coordinates = asCoordinates(builder, positions, width);
        const y = builder.rearrange(x, indices(x.shape.length));
        const source = builder.reshape(builder.rearrange(updates), [1, coordinates.shape[0], elementCount(slab)]);
        const target = builder.reshape(y, [1, elementCount(sizes), elementCount(slab)]);
        builder.emit("scatter", { x: source, indices: coordinates }, { y: target }, { sizes });
        return y;
      },
    };
  },
};

export const indexing: Operator[] = [gatherOperator, gatherElements, scatterNd, trilu];
