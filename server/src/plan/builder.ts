import { indices } from "../common/lists.ts";
import { type DType, elementCount, type Shape } from "../common/tensor.ts";
import type { Attributes } from "../engine/spec.ts";
import { checkSize } from "./limits.ts";
import { inputsOf, type Operands, type Step, storedType, type Value } from "./value.ts";
import { type AxisOrder, broadcast, denseStrides, memoryOrder, viewAs } from "./views.ts";

interface StepOptions {
  readonly algorithm?: string;
  readonly selectable?: boolean;
  readonly flops?: number;
}

// One sequence for the process, because the steps behind a model's constants outlive the builder that made them.
let stepsMade = 0;

export function allocate(dtype: DType, shape: Shape, order?: AxisOrder, stored: DType = storedType(dtype)): Value {
  checkSize(shape);
  const storage = { dtype: stored, count: elementCount(shape), dynamic: false, writers: [] };
  return { dtype, shape, strides: denseStrides(shape, order), offset: 0, storage };
}

/** Row-major and in its own type, as a request or a reply holds it. */
export function allocateTensor(dtype: DType, shape: Shape): Value {
  const value = allocate(dtype, shape, undefined, dtype);
  value.storage.dynamic = true;
  return value;
}

/** Makes the steps of one layer. A step hangs on the storages that it writes, so one that nothing needs just drops away. */
export class Builder {
  readonly #layer: number;

  constructor(layer = -1) {
    this.#layer = layer;
  }

  emit(
    kernel: string,
    inputs: Operands,
    outputs: Step["outputs"],
    attributes: Attributes = {},
    options: StepOptions = {},
  ): void {
    const written = Object.values(outputs);
    if (written.some((value) => elementCount(value.shape) === 0)) return;
    const { algorithm = "direct", selectable = false, flops = 0 } = options;
    const layer = this.#layer;
    const step: Step = {
      order: stepsMade++,
      kernel,
      algorithm,
      selectable,
      inputs,
      outputs,
      attributes,
      layer,
      absorbed: [],
      flops,
    };
    for (const { storage } of written) {
      storage.writers.push(step);
      storage.dynamic ||= inputsOf(step).some((input) => input.storage.dynamic);
    }
  }

  /** Broadcasts, and converts between the types in memory. */
  copyInto(target: Value, source: Value): Value {
    this.emit("copy", { x: broadcast(source, target.shape) }, { y: target });
    return target;
  }

  /** A copy without gaps, in the given order. */
  rearrange(value: Value, order?: AxisOrder): Value {
    return this.copyInto(allocate(value.dtype, value.shape, order), value);
  }

  cast(value: Value, dtype: DType): Value {
    const order = memoryOrder(value);
    // The result of a cast to float16 is rounded, though it is then held as float32.
    const rounds = dtype === "float16" && value.dtype !== "float16";
    const source = rounds ? this.copyInto(allocate(dtype, value.shape, order, dtype), value) : value;
    if (source.storage.dtype === storedType(dtype)) return { ...source, dtype };
    return this.copyInto(allocate(dtype, value.shape, order), source);
  }

  /** As an operand beside `x`: in the type that x is computed in, so that no float16 rounding comes between. */
  castFor(x: Value, operand: Value): Value {
    return this.cast(operand, x.storage.dtype);
  }

  /** A view where one is possible. */
  reshape(value: Value, shape: Shape): Value {
    checkSize(shape);
    return viewAs(value, shape) ?? (viewAs(this.rearrange(value, orderForReshape(value, shape)), shape) as Value);
  }
}

// Axes that the new shape merges must follow one another in memory. Otherwise the order is kept, so that an image
// stays channels-last through a channel shuffle, for one.
function orderForReshape(value: Value, shape: Shape): AxisOrder {
  const boundaries = new Set(shape.map((_, axis) => elementCount(shape.slice(0, axis))));
  const groups: number[][] = [];
  for (const axis of indices(value.shape.length)) {
    if (boundaries.has(elementCount(value.shape.slice(0, axis)))) groups.push([]);
    groups[groups.length - 1].push(axis);
  }
  const order = memoryOrder(value);
  const fastest = (group: number[]) => Math.max(...group.map((axis) => order.indexOf(axis)));
  return groups.sort((a, b) => fastest(a) - fastest(b)).flat();
}
