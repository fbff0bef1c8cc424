// A model's inputs and outputs, and whether a request or a sample fits them.
import { invalid, unsupported } from "../common/errors.ts";
import { repeat } from "../common/lists.ts";
import {
  byteCount,
  DATATYPES,
  formatShape,
  type Shape,
  type Tensor,
  type TensorSpec,
  withPlainBooleans,
} from "../common/tensor.ts";
import { counted, didYouMean, quote } from "../common/wording.ts";
import type { DeclaredTensor } from "../graph/graph.ts";
import { checkSize, MAX_RANK } from "../plan/limits.ts";
import type { Value } from "../plan/value.ts";
import type { NetworkConfig } from "../select/config.ts";

export function checkShapeFits({ name, shape: declared }: TensorSpec, shape: Shape): void {
  const fits = (size: number, axis: number) =>
    Number.isSafeInteger(size) && size >= 0 && [-1, size].includes(declared[axis]);
  if (shape.length !== declared.length || !shape.every(fits)) {
    throw invalid(
      `input ${quote(name)} must have shape ${formatShape(declared)}, not ${formatShape(shape.slice(0, 2 * MAX_RANK))}`,
    );
  }
  checkSize(shape);
}

function checkNames(given: Iterable<string>, inputs: readonly DeclaredTensor[]): void {
  const names = inputs.map(({ name }) => name);
  for (const name of given) {
    if (!names.includes(name)) throw invalid(`the model has no input ${quote(name)}${didYouMean(name, names)}`);
  }
}

/** The request's tensors in the order of the model's inputs. */
export function checkRequest(inputs: readonly TensorSpec[], request: ReadonlyMap<string, Tensor>): Tensor[] {
  checkNames(request.keys(), inputs);
  return inputs.map((input) => {
    const tensor = request.get(input.name);
    const subject = `input ${quote(input.name)}`;
    if (!tensor) throw invalid(`${subject} is missing`);
    if (tensor.dtype !== input.dtype)
      throw invalid(`${subject} must have type ${DATATYPES[input.dtype]}, not ${DATATYPES[tensor.dtype]}`);
    checkShapeFits(input, tensor.shape);
    if (tensor.bytes.length !== byteCount(tensor)) {
      throw invalid(
        `${subject} has ${tensor.bytes.length} bytes, but ${tensor.dtype} ${formatShape(tensor.shape)} takes ${byteCount(tensor)}`,
      );
    }
    return withPlainBooleans(tensor);
  });
}

export function checkShapes(inputs: readonly TensorSpec[], shapes: readonly Shape[]): void {
  if (shapes.length !== inputs.length) {
    throw invalid(`the model has ${counted(inputs.length, "input")}, but ${counted(shapes.length, "shape")} came`);
  }
  for (const [position, input] of inputs.entries()) checkShapeFits(input, shapes[position]);
}

export function samplesByName(
  sample: NetworkConfig["sample_input_shape"],
  inputs: readonly DeclaredTensor[],
): Map<string, Shape> {
  if (!Array.isArray(sample)) {
    checkNames(Object.keys(sample ?? {}), inputs);
    return new Map(Object.entries(sample ?? {}));
  }
  if (inputs.length === 1) return new Map([[inputs[0].name, sample]]);
  throw invalid(`the model has ${counted(inputs.length, "input")}, so give an object with a shape for each name`);
}

export function inputSpec({ name, dtype, shape }: DeclaredTensor, sample?: Shape): TensorSpec {
  const known = shape ?? (sample && repeat(-1, sample.length));
  if (!dtype) throw invalid(`input ${quote(name)} has no element type`);
  if (!known) throw unsupported(`input ${quote(name)} has no declared shape; give its rank with sample_input_shape`);
  if (known.length > MAX_RANK)
    throw unsupported(`input ${quote(name)} has ${known.length} axes, and the limit is ${MAX_RANK}`);
  return { name, dtype, shape: known };
}

/** Exporters often declare outputs loosely or wrongly, so a size counts as fixed only where the survey bears it out. */
export function outputSpec(
  declared: DeclaredTensor,
  surveyed: Value | undefined,
  inputsAreStatic: boolean,
): TensorSpec {
  const { name, dtype = surveyed?.dtype } = declared;
  if (!dtype) throw invalid(`output ${quote(name)} has no element type`);
  if (!surveyed) return { name, dtype, shape: declared.shape ?? [-1] };
  const isFixed = (size: number, axis: number) => inputsAreStatic || declared.shape?.[axis] === size;
  return { name, dtype, shape: surveyed.shape.map((size, axis) => (isFixed(size, axis) ? size : -1)) };
}
