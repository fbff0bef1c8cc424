// The arithmetic of Resize along one axis: where each output position falls in the input, and what it takes there.
import { indices, sum } from "../common/lists.ts";
import { checkTableSize } from "../plan/limits.ts";
import type { Blend } from "./steps/along-axis.ts";

export interface ResizedAxis {
  readonly input: number;
  readonly output: number;
  readonly scale: number;
  /** The region of interest, as fractions of the input. */
  readonly start: number;
  readonly end: number;
}

const centred = (position: number, { scale }: ResizedAxis) => (position + 0.5) / scale - 0.5;

/** By coordinate_transformation_mode, the default first. */
export const COORDINATES = {
  half_pixel: centred,
  half_pixel_symmetric: (position, axis) => (axis.input - axis.output / axis.scale) / 2 + centred(position, axis),
  pytorch_half_pixel: (position, axis) => (axis.output > 1 ? centred(position, axis) : 0),
  align_corners: (position, { input, output }) => (output > 1 ? (position * (input - 1)) / (output - 1) : 0),
  asymmetric: (position, { scale }) => position / scale,
  tf_half_pixel_for_nn: (position, { scale }) => (position + 0.5) / scale,
  tf_crop_and_resize: (position, { input, output, start, end }) =>
    (start + (end - start) * (output > 1 ? position / (output - 1) : 0.5)) * (input - 1),
} satisfies Record<string, (position: number, axis: ResizedAxis) => number>;

/** By nearest_mode, the default first. */
export const ROUNDINGS = {
  round_prefer_floor: (coordinate: number) => Math.ceil(coordinate - 0.5),
  round_prefer_ceil: (coordinate: number) => Math.floor(coordinate + 0.5),
  floor: Math.floor,
  ceil: Math.ceil,
};

export function clampTo(length: number, position: number): number {
  return Math.min(Math.max(position, 0), length - 1);
}

export interface Filter {
  /** The weight is 0 from this distance on. */
  readonly radius: number;
  weight(distance: number): number;
}

export const LINEAR: Filter = { radius: 1, weight: (distance) => Math.max(0, 1 - distance) };

/** Keys's cubic convolution kernel. */
export function cubic(a: number): Filter {
  return {
    radius: 2,
    weight(d) {
      if (d <= 1) return ((a + 2) * d - (a + 3)) * d * d + 1;
      return d < 2 ? a * (((d - 5) * d + 8) * d - 4) : 0;
    },
  };
}

/** `stretch` widens the filter, against aliasing. Taps outside the input repeat its edge, unless they are excluded. */
export function blendsAt(
  coordinates: readonly number[],
  length: number,
  filter: Filter,
  stretch: number,
  excludeOutside: boolean,
): Blend[] {
  const reach = Math.ceil(filter.radius * stretch);
  checkTableSize(coordinates.length * 2 * reach);
  return coordinates.map((coordinate) => {
    const taps = indices(2 * reach).map((tap) => Math.floor(coordinate) + 1 - reach + tap);
    const positions = taps.map((tap) => clampTo(length, tap));
    const weights = taps.map((tap, i) =>
      excludeOutside && tap !== positions[i] ? 0 : filter.weight(Math.abs(tap - coordinate) / stretch),
    );
    const total = sum(weights) || 1;
    return { positions, weights: weights.map((weight) => weight / total) };
  });
}
