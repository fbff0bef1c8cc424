// Operators that cut tensors up and put them together.
import { invalid } from "../common/errors.ts";
import { indices, repeat, sum } from "../common/lists.ts";
import { elementCount, formatShape, sameShape } from "../common/tensor.ts";
import { allocate, type Builder } from "../plan/builder.ts";
import type { Value } from "../plan/value.ts";
import { isBroadcast, memoryOrder, slice } from "../plan/views.ts";
import { axesOf, axisOf, checkAtLeast, checkLength, checkSameType, integersOf, required } from "./checks.ts";
import type { Operator } from "./operator.ts";

// By its first part, the latest concatenation. A DenseNet joins the same maps again with one more each time: building
// on the earlier result lets all of them share one buffer.
const latest = new WeakMap<Value, { parts: readonly Value[]; axis: number; result: Value }>();

function concatenate(builder: Builder, parts: readonly Value[], axis: number): Value {
  const [first] = parts;
  const earlier = latest.get(first);
  const extend = earlier?.axis === axis && earlier.parts.every((part, position) => part === parts[position]);
  const pieces = extend ? [earlier.result, ...parts.slice(earlier.parts.length)] : parts;

  const weight = (piece: Value) =>
    isBroadcast(piece) ? 0 : elementCount(piece.shape.toSpliced(1, 1)) + elementCount(piece.shape);
  const largest = pieces.reduce((best, piece) => (weight(piece) > weight(best) ? piece : best));
  const result = allocate(
    first.dtype,
    first.shape.with(axis, sum(parts.map((part) => part.shape[axis]))),
    memoryOrder(largest),
  );
  let start = 0;
  for (const piece of pieces) {
    builder.copyInto(slice(result, axis, start, piece.shape[axis]), piece);
    start += piece.shape[axis];
  }
  // A constant outlives the plan, and must not lead to it.
  if (first.storage.dynamic) latest.set(first, { parts, axis, result });
  return result;
}

const concat: Operator = {
  type: "Concat",
  read(node) {
    const given = required(node.int("axis"), "axis");
    return {
      inputs: [1, Infinity],
      lower(builder, parts) {
        checkSameType(...parts);
        const { shape } = parts[0];
        const axis = axisOf(given, shape.length);
        const misfit = parts.find(
          (part) => part.shape.length !== shape.length || !sameShape(part.shape.with(axis, shape[axis]), shape),
        );
        if (misfit)
          throw invalid(
            `shapes ${formatShape(shape)} and ${formatShape(misfit.shape)} cannot be joined along axis ${axis}`,
          );
        return parts.length === 1 ? parts[0] : concatenate(builder, parts, axis);
      },
    };
  },
};

const split: Operator = {
  type: "Split",
  read(node) {
    const { opset, outputCount } = node;
    const given = node.int("axis") ?? 0;
    const attribute = opset < 13 ? node.ints("split") : undefined;
    const declared = opset >= 18 ? node.int("num_outputs") : undefined;
    if ((declared ?? outputCount) !== outputCount)
      throw invalid(`num_outputs is ${declared}, but it has ${outputCount} outputs`);
    return {
      inputs: [1, opset < 13 ? 1 : 2],
      outputs: outputCount,
      arguments: [1],
      lower(_, [x, input]) {
        const axis = axisOf(given, x.shape.length);
        const length = x.shape[axis];
        // From opset 18 the last part may be smaller.
        const each = Math.ceil(length / outputCount);
        const even = repeat(each, outputCount).map((size, part) =>
          opset < 18 ? size : Math.min(size, length - part * each),
        );
        const sizes = (input ? integersOf(input, "split") : attribute) ?? even;
        checkLength(sizes, "split", outputCount);
        checkAtLeast(sizes, "each part", 0);
        if (sum(sizes) !== length)
          throw invalid(`an axis of size ${length} cannot be split into ${formatShape(sizes)}`);
        return sizes.map((size, part) => slice(x, axis, sum(sizes.slice(0, part)), size));
      },
    };
  },
};

function sliceRange(x: Value, axis: number, start: number, end: number, step: number): Value {
  if (step === 0) throw invalid("a step is 0");
  const length = x.shape[axis];
  const clamp = (index: number, low: number, high: number) =>
    Math.min(Math.max(index < 0 ? index + length : index, low), high);
  const first = clamp(start, 0, step > 0 ? length : length - 1);
  const stop = step > 0 ? clamp(end, 0, length) : clamp(end, -1, length - 1);
  return slice(x, axis, first, Math.max(0, Math.ceil((stop - first) / step)), step);
}

const sliceOperator: Operator = {
  type: "Slice",
  read(node) {
    const attributes = node.opset < 10 && [
      required(node.ints("starts"), "starts"),
      required(node.ints("ends"), "ends"),
      node.ints("axes"),
    ];
    return {
      inputs: attributes ? [1, 1] : [3, 5],
      arguments: [1, 2, 3, 4],
      lower(_, [x, ...inputs]) {
        const [starts = [], ends = [], given = indices(starts.length), steps = repeat(1, starts.length)] =
          attributes || inputs.map((input) => input && integersOf(input, "each bound, axis and step"));
        for (const [what, list] of Object.entries({ ends, axes: given, steps })) checkLength(list, what, starts.length);
        return axesOf(given, x.shape.length).reduce(
          (value, axis, i) => sliceRange(value, axis, starts[i], ends[i], steps[i]),
          x,
        );
      },
    };
  },
};

export const slicing: Operator[] = [concat, split, sliceOperator];
