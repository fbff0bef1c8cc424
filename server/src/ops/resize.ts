// Every mode of Resize is separable, so it is done one axis at a time, from tables made here.
import { invalid } from "../common/errors.ts";
import { indices, repeat } from "../common/lists.ts";
import { elementCount, formatShape, isFloat, type Shape } from "../common/tensor.ts";
import { activation } from "../plan/activation.ts";
import type { Builder } from "../plan/builder.ts";
import { constant, scalar } from "../plan/constant.ts";
import { numbersOf } from "../plan/fold.ts";
import { checkTableSize } from "../plan/limits.ts";
import type { Value } from "../plan/value.ts";
import { memoryOrder } from "../plan/views.ts";
import { axesOf, checkAtLeast, checkFloats, checkLength, checkNumbers, integersOf, required } from "./checks.ts";
import type { Lowering, NodeAttributes, Operator } from "./operator.ts";
import {
  blendsAt,
  COORDINATES,
  clampTo,
  cubic,
  type Filter,
  LINEAR,
  type ResizedAxis,
  ROUNDINGS,
} from "./resize-taps.ts";
import { pick, resample } from "./steps/along-axis.ts";
import { activate, select } from "./steps/pointwise.ts";

interface Method {
  readonly coordinates: keyof typeof COORDINATES;
  /** Absent for nearest-neighbour. */
  readonly filter?: Filter;
  round(coordinate: number, scale: number): number;
  readonly antialias?: boolean;
  readonly excludeOutside?: boolean;
  readonly extrapolation?: number;
}

type Extent = Pick<ResizedAxis, "output" | "scale">;

function resizeAxis(builder: Builder, x: Value, axis: number, resized: ResizedAxis, method: Method): Value {
  const { input, output, scale } = resized;
  if (input === 0 && output > 0) throw invalid(`axis ${axis} is empty`);
  checkTableSize(output);
  const coordinates = indices(output).map((position) => COORDINATES[method.coordinates](position, resized));
  if (!coordinates.every(Number.isFinite)) throw invalid("the region of interest is not finite");
  const keepsSize = output === input && scale === 1 && method.coordinates !== "tf_crop_and_resize";
  if (keepsSize || (output === input && coordinates.every((coordinate, position) => coordinate === position))) return x;

  const stretch = method.antialias ? Math.max(1, 1 / scale) : 1;
  // Scales are float32, so a coordinate that is meant to be whole or half-way is only so at that precision.
  const nearest = (coordinate: number) => clampTo(input, method.round(Math.fround(coordinate), scale));
  const y = method.filter
    ? resample(builder, x, axis, blendsAt(coordinates, input, method.filter, stretch, method.excludeOutside ?? false))
    : pick(builder, x, axis, coordinates.map(nearest));
  if (method.coordinates !== "tf_crop_and_resize") return y;
  const inside = coordinates.map((coordinate) => Number(coordinate >= 0 && coordinate <= input - 1));
  const mask = constant("bool", inside, [output, ...repeat(1, x.shape.length - 1 - axis)]);
  return select(builder, mask, y, builder.castFor(x, scalar("float32", method.extrapolation ?? 0)));
}

function resize(builder: Builder, x: Value, axes: ReadonlyMap<number, ResizedAxis>, method: Method): Value {
  if (method.filter && !isFloat(x.dtype)) {
    checkNumbers(x);
    const rounded = activate(builder, resize(builder, builder.cast(x, "float64"), axes, method), activation("round"));
    return builder.cast(
      x.dtype === "uint8" ? activate(builder, rounded, activation("clip", 0, 255)) : rounded,
      x.dtype,
    );
  }
  // The fastest axis has the shortest rows, so it goes first, while an enlarged image is still small.
  return memoryOrder(x).reduceRight((value, axis) => {
    const resized = axes.get(axis);
    return resized ? resizeAxis(builder, value, axis, resized, method) : value;
  }, x);
}

function byScales(lengths: Shape, scales: readonly number[]): Extent[] {
  checkLength(scales, "scales", lengths.length);
  if (!scales.every((scale) => scale > 0)) throw invalid(`scales must be positive, but are ${formatShape(scales)}`);
  return scales.map((scale, i) => ({ scale, output: Math.floor(Math.fround(lengths[i] * scale)) }));
}

function bySizes(lengths: Shape, sizes: readonly number[], policy: string): Extent[] {
  checkLength(sizes, "sizes", lengths.length);
  checkAtLeast(sizes, "sizes", 0);
  const scales = sizes.map((size, i) => size / lengths[i]);
  if (policy === "stretch") return sizes.map((output, i) => ({ output, scale: scales[i] }));
  // An empty axis has no say in the aspect ratio.
  const ratios = scales.filter((_, i) => lengths[i] > 0);
  const scale = ratios.length === 0 ? 1 : policy === "not_larger" ? Math.min(...ratios) : Math.max(...ratios);
  return lengths.map((length) => ({ scale, output: Math.round(scale * length) }));
}

function floatsOf(value: Value | undefined): number[] | undefined {
  if (!value || elementCount(value.shape) === 0) return undefined;
  checkFloats(value);
  return numbersOf(value);
}

function withRegion(x: Value, axes: readonly number[], extents: readonly Extent[], roi?: readonly number[]) {
  if (roi) checkLength(roi, "roi", 2 * axes.length);
  const region = (i: number) => ({ start: roi?.[i] ?? 0, end: roi?.[i + axes.length] ?? 1 });
  return new Map(axes.map((axis, i) => [axis, { input: x.shape[axis], ...extents[i], ...region(i) }]));
}

/** Upsample, and Resize in opset 10. */
function readEarlyResize(node: NodeAttributes): Lowering {
  const method: Method = {
    coordinates: "asymmetric",
    filter: node.choice("mode", ["nearest", "linear", "bilinear"]) === "nearest" ? undefined : LINEAR,
    round: (coordinate, scale) => (scale < 1 ? Math.ceil(coordinate) : Math.floor(coordinate)),
  };
  const attribute = node.opset < 9 ? required(node.floats("scales"), "scales") : undefined;
  return {
    inputs: attribute ? [1, 1] : [2, 2],
    arguments: [1],
    lower(builder, [x, input]) {
      const extents = byScales(x.shape, attribute ?? floatsOf(input) ?? []);
      return resize(builder, x, withRegion(x, indices(x.shape.length), extents), method);
    },
  };
}

function keysOf<T extends object>(table: T): (keyof T & string)[] {
  return Object.keys(table) as (keyof T & string)[];
}

function readResize(node: NodeAttributes): Lowering {
  const filters = { nearest: undefined, linear: LINEAR, cubic: cubic(node.float("cubic_coeff_a") ?? -0.75) };
  const method: Method = {
    coordinates: node.choice("coordinate_transformation_mode", keysOf(COORDINATES)),
    filter: filters[node.choice("mode", keysOf(filters))],
    round: ROUNDINGS[node.choice("nearest_mode", keysOf(ROUNDINGS))],
    antialias: node.flag("antialias"),
    excludeOutside: node.flag("exclude_outside"),
    extrapolation: node.float("extrapolation_value"),
  };
  const givenAxes = node.ints("axes");
  const policy = node.choice("keep_aspect_ratio_policy", ["stretch", "not_larger", "not_smaller"]);
  return {
    inputs: [1, 4],
    arguments: [1, 2, 3],
    lower(builder, [x, roiInput, scalesInput, sizesInput]) {
      const axes = givenAxes ? axesOf(givenAxes, x.shape.length) : indices(x.shape.length);
      const lengths = axes.map((axis) => x.shape[axis]);
      const scales = floatsOf(scalesInput);
      const sizes = sizesInput ? integersOf(sizesInput, "sizes") : [];
      if ((scales === undefined) === (sizes.length === 0)) throw invalid("it needs either scales or sizes");
      const extents = scales ? byScales(lengths, scales) : bySizes(lengths, sizes, policy);
      const roi = method.coordinates === "tf_crop_and_resize" ? floatsOf(roiInput) : undefined;
      return resize(builder, x, withRegion(x, axes, extents, roi), method);
    },
  };
}

export const resizing: Operator[] = [
  {
    type: "Resize",
    since: 10,
    limits: "interpolated integers are rounded to nearest",
    read: (node) => (node.opset < 11 ? readEarlyResize(node) : readResize(node)),
  },
  { type: "Upsample", read: readEarlyResize },
];
