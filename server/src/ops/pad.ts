import { invalid } from "../common/errors.ts";
import { indices } from "../common/lists.ts";
import { formatShape } from "../common/tensor.ts";
import { allocate, type Builder } from "../plan/builder.ts";
import { scalar } from "../plan/constant.ts";
import { checkTableSize } from "../plan/limits.ts";
import type { Value } from "../plan/value.ts";
import { memoryOrder, slice } from "../plan/views.ts";
import { asScalar, axesOf, checkLength, checkSameType, integersOf, required } from "./checks.ts";
import type { Operator } from "./operator.ts";
import { pick } from "./steps/along-axis.ts";

interface Margin {
  readonly axis: number;
  readonly before: number;
  readonly after: number;
}

const wrap = (position: number, period: number) => ((position % period) + period) % period;

/** Where a position outside [0, length) takes its value from. */
const SOURCES = {
  edge: (position: number, length: number) => Math.min(Math.max(position, 0), length - 1),
  reflect: (position: number, length: number) =>
    length - 1 - Math.abs(length - 1 - wrap(position, Math.max(2 * length - 2, 1))),
  wrap,
};

function crop(x: Value, { axis, before, after }: Margin): Value {
  const length = x.shape[axis] + Math.min(before, 0) + Math.min(after, 0);
  if (length < 0)
    throw invalid(`pads ${formatShape([before, after])} remove more than the ${x.shape[axis]} of axis ${axis}`);
  return slice(x, axis, Math.max(-before, 0), length);
}

function fillAround(builder: Builder, x: Value, margins: readonly Margin[], fill: Value): Value {
  const shape = margins.reduce(
    (sizes, { axis, before, after }) => sizes.with(axis, before + sizes[axis] + after),
    x.shape,
  );
  const y = allocate(x.dtype, shape, memoryOrder(x));
  const interior = margins.reduce((rest, { axis, before, after }) => {
    builder.copyInto(slice(rest, axis, 0, before), fill);
    builder.copyInto(slice(rest, axis, before + x.shape[axis], after), fill);
    return slice(rest, axis, before, x.shape[axis]);
  }, y);
  builder.copyInto(interior, x);
  return y;
}

function extend(builder: Builder, x: Value, { axis, before, after }: Margin, mode: keyof typeof SOURCES): Value {
  const length = x.shape[axis];
  if (length === 0) throw invalid(`axis ${axis} is empty, so only constant padding can extend it`);
  checkTableSize(before + length + after);
  return pick(
    builder,
    x,
    axis,
    indices(before + length + after).map((position) => SOURCES[mode](position - before, length)),
  );
}

export const pad: Operator = {
  type: "Pad",
  read(node) {
    const mode = node.choice("mode", ["constant", "reflect", "edge", "wrap"]);
    const attributes = node.opset < 11 && { pads: required(node.ints("pads"), "pads"), fill: node.float("value") ?? 0 };
    return {
      inputs: attributes ? [1, 1] : [2, node.opset < 18 ? 3 : 4],
      arguments: [1, 3],
      lower(builder, [x, padsInput, fillInput, axesInput]) {
        checkSameType(x, fillInput);
        const pads = attributes ? attributes.pads : integersOf(padsInput, "pads");
        const axes = axesInput ? axesOf(integersOf(axesInput, "axes"), x.shape.length) : indices(x.shape.length);
        checkLength(pads, "pads", 2 * axes.length);
        const given = axes.map((axis, i) => ({ axis, before: pads[i], after: pads[i + axes.length] }));
        const cropped = given.reduce(crop, x);
        const margins = given
          .map(({ axis, before, after }) => ({ axis, before: Math.max(before, 0), after: Math.max(after, 0) }))
          .filter(({ before, after }) => before + after > 0);
        if (margins.length === 0) return cropped;
        if (mode !== "constant")
          return margins.reduce((value, margin) => extend(builder, value, margin, mode), cropped);
        // Some exporters write an empty tensor for "no value".
        const fill = fillInput && !fillInput.shape.includes(0) ? asScalar(fillInput, "constant_value") : undefined;
        return fillAround(
          builder,
          cropped,
          margins,
          fill ?? builder.castFor(x, scalar("float32", attributes ? attributes.fill : 0)),
        );
      },
    };
  },
};
