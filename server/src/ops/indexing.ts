import { invalid, unsupported } from "../common/errors.ts";
import { indices } from "../common/lists.ts";
import { elementCount, formatShape } from "../common/tensor.ts";
import type { Builder } from "../plan/builder.ts";
import { uniformNumber } from "../plan/fold.ts";
import type { Value } from "../plan/value.ts";
import { hasContiguousRows, removeAxes, slice } from "../plan/views.ts";
import { axisOf, checkIntegers, checkRank, checkSameType, checkShape } from "./checks.ts";
import type { Operator } from "./operator.ts";
import { gather } from "./steps/along-axis.ts";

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

export const indexing: Operator[] = [gatherOperator, scatterNd];
