// Random convolution layers, as models and as plain double-precision loops.
import fc from "fast-check";
import { elementCount, type Tensor } from "../../server/src/common/tensor.ts";
import { valuesOf } from "../support/network.ts";
import { ModelBuilder, randomTensor } from "../support/onnx.ts";

interface Axis {
  readonly output: number;
  readonly kernel: number;
  readonly stride: number;
  readonly dilation: number;
  readonly before: number;
  readonly after: number;
}

export interface Layer {
  readonly dtype: "float32" | "float64";
  readonly batch: number;
  readonly groups: number;
  /** Of one group. */
  readonly inputs: number;
  readonly outputs: number;
  readonly axes: readonly Axis[];
  readonly residual: boolean;
  readonly activation: keyof typeof ACTIVATIONS;
  /** Whether the layer reads and writes some of the channels of wider images. */
  readonly embedded: boolean;
  readonly seed: number;
}

const ACTIVATIONS = { Identity: (x: number) => x, Relu: (x: number) => Math.max(x, 0), Abs: Math.abs };
const MAX_PRODUCTS = 3e6;
const SPARE_CHANNELS = 3;

const between = (min: number, max: number) => fc.integer({ min, max });
const pad = fc.constantFrom(0, 1, 1, 2, 4);

function inputSize({ output, kernel, stride, dilation, before, after }: Axis): number {
  return (output - 1) * stride + (kernel - 1) * dilation + 1 - before - after;
}

function axis(longest: number, fixed: Partial<Axis> = {}): fc.Arbitrary<Axis> {
  const dilation = fc.constantFrom(1, 1, 1, 2, 3);
  return fc
    .record({
      output: between(1, longest),
      kernel: between(1, 5),
      stride: between(1, 3),
      dilation,
      before: pad,
      after: pad,
    })
    .map((drawn) => ({ ...drawn, ...fixed }))
    .filter((drawn) => inputSize(drawn) >= 1);
}

function layers(
  shape: { [Key in "groups" | "inputs" | "outputs" | "axes"]: fc.Arbitrary<Layer[Key]> },
  maxProducts = MAX_PRODUCTS,
) {
  return fc
    .record({
      ...shape,
      dtype: fc.constantFrom("float32", "float32", "float64"),
      batch: between(1, 3),
      residual: fc.boolean(),
      activation: fc.constantFrom("Identity", "Relu", "Abs"),
      embedded: fc.boolean(),
      seed: fc.nat(1e6),
    })
    .filter(({ batch, groups, inputs, outputs, axes }) => {
      return (
        batch * groups * inputs * outputs * elementCount(axes.map(({ output, kernel }) => output * kernel)) <=
        maxProducts
      );
    }) as fc.Arbitrary<Layer>;
}

const one = fc.constant(1);
const anyAxes = fc.oneof(
  fc.tuple(axis(40)),
  fc.tuple(axis(12), axis(20)),
  fc.tuple(axis(12), axis(20)),
  fc.tuple(axis(3), axis(4), axis(8)),
);
const pair = (longest: number, fixed: Partial<Axis>) => fc.tuple(axis(longest, fixed), axis(longest, fixed));
const THREE = { kernel: 3, stride: 1, dilation: 1 };
const POINT = { kernel: 1, stride: 1, before: 0, after: 0 };

/** Each family reaches code that the others seldom do. */
export const FAMILIES: Record<string, fc.Arbitrary<Layer>> = {
  "any geometry": layers({ groups: between(1, 3), inputs: between(1, 20), outputs: between(1, 80), axes: anyAxes }),
  "3x3": layers(
    { groups: one, inputs: between(1, 40), outputs: between(1, 80), axes: pair(30, THREE) },
    2 * MAX_PRODUCTS,
  ),
  pointwise: layers({ groups: between(1, 2), inputs: between(1, 70), outputs: between(1, 150), axes: pair(20, POINT) }),
  depthwise: layers({
    groups: between(2, 40),
    inputs: one,
    outputs: fc.constantFrom(1, 1, 1, 2),
    axes: fc.oneof(anyAxes, ...[3, 5, 7].map((kernel) => pair(20, { kernel, dilation: 1 }))),
  }),
  "sums that come in blocks": layers(
    { groups: one, inputs: between(500, 1300), outputs: between(1, 70), axes: fc.oneof(pair(3, THREE), pair(3, {})) },
    2 * MAX_PRODUCTS,
  ),
};

function tensorsOf({ dtype, batch, groups, inputs, outputs, axes, embedded, seed }: Layer) {
  const random = (shape: number[], offset: number) => randomTensor(shape, 4 * seed + offset, { dtype });
  return {
    // Channels-last, so that a slice of its channels is read where it lies.
    x: random([batch, ...axes.map(inputSize), groups * inputs + (embedded ? SPARE_CHANNELS : 0)], 0),
    weights: random([groups * outputs, inputs, ...axes.map(({ kernel }) => kernel)], 1),
    bias: random([groups * outputs], 2),
    residual: random([batch, ...axes.map(({ output }) => output), groups * outputs], 3),
  };
}

/** The model's output is channels-last. An embedded layer has its residual input appended to each pixel. */
export function modelOf(layer: Layer): { model: Uint8Array; inputs: Record<string, Tensor> } {
  const { x, weights, bias, residual } = tensorsOf(layer);
  const { axes, dtype } = layer;
  const spatial = axes.map((_, index) => index + 1);
  const builder = new ModelBuilder(9);
  const channelsFirst = (name: string, { shape }: Tensor) =>
    builder.node("Transpose", [builder.input(name, shape, dtype)], { perm: [0, axes.length + 1, ...spatial] });

  const image = builder.node("Slice", [channelsFirst("x", x)], {
    axes: [1],
    starts: [layer.embedded ? SPARE_CHANNELS : 0],
    ends: [1e6],
  });
  const other = channelsFirst("other", residual);
  const each = (field: keyof Axis) => axes.map((entry) => entry[field]);
  const attributes = {
    group: layer.groups,
    strides: each("stride"),
    dilations: each("dilation"),
    pads: [...each("before"), ...each("after")],
  };
  let y = builder.node("Conv", [image, weights, bias], attributes, "layer");
  if (layer.residual) y = builder.node("Add", [y, other]);
  y = builder.node(layer.activation, [y]);
  if (layer.embedded) y = builder.node("Concat", [y, other], { axis: 1 });
  y = builder.node("Transpose", [y], { perm: [0, ...spatial.map((index) => index + 1), 1] });
  return { model: builder.output(y, dtype).bytes(), inputs: { x, other: residual } };
}

function coordinatesOf(index: number, sizes: readonly number[]): number[] {
  return sizes.map((size, position) => Math.floor(index / elementCount(sizes.slice(position + 1))) % size);
}

/** What the model gives, and the largest magnitude that the convolution itself reaches. */
export function referenceOf(layer: Layer): { values: number[]; magnitude: number } {
  const tensors = tensorsOf(layer);
  const [x, weights, bias, residual] = [tensors.x, tensors.weights, tensors.bias, tensors.residual].map(valuesOf);
  const { axes, inputs, outputs } = layer;
  const [kernel, size] = [axes.map((entry) => entry.kernel), axes.map(inputSize)];
  const [taps, channels] = [elementCount(kernel), layer.groups * outputs];
  const pixelWidth = tensors.x.shape[axes.length + 1];
  const values: number[] = [];
  let magnitude = 0;

  for (let pixel = 0; pixel < residual.length / channels; pixel++) {
    const [image, ...position] = coordinatesOf(pixel, tensors.residual.shape.slice(0, -1));
    const sums = [...bias];
    for (let tap = 0; tap < taps; tap++) {
      const source = coordinatesOf(tap, kernel).map(
        (k, i) => position[i] * axes[i].stride + k * axes[i].dilation - axes[i].before,
      );
      if (source.some((coordinate, i) => coordinate < 0 || coordinate >= size[i])) continue;
      const start = source.reduce((row, coordinate, i) => row * size[i] + coordinate, image) * pixelWidth;
      for (let oc = 0; oc < channels; oc++) {
        const first = start + (layer.embedded ? SPARE_CHANNELS : 0) + Math.floor(oc / outputs) * inputs;
        for (let ic = 0; ic < inputs; ic++) sums[oc] += x[first + ic] * weights[(oc * inputs + ic) * taps + tap];
      }
    }
    const others = residual.slice(pixel * channels, (pixel + 1) * channels);
    const totals = sums.map((sum, oc) => sum + (layer.residual ? others[oc] : 0));
    magnitude = Math.max(magnitude, ...sums.map(Math.abs));
    values.push(...totals.map((total) => ACTIVATIONS[layer.activation](total)), ...(layer.embedded ? others : []));
  }
  return { values, magnitude };
}
