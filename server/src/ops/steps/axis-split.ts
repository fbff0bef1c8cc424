import { indices } from "../../common/lists.ts";
import { type DType, elementCount, type Shape } from "../../common/tensor.ts";
import { allocate, type Builder } from "../../plan/builder.ts";
import type { Value } from "../../plan/value.ts";
import { type AxisOrder, hasContiguousRows, memoryOrder, permute, viewAs } from "../../plan/views.ts";

/** A tensor folded into the few axes that a kernel takes, and the way back for the kernel's results. */
export interface AxisSplit {
  readonly folded: Value;
  /** A result in which the chosen axes have new sizes, laid out like the input: as the model sees it, and folded. */
  result(sizes: Shape, dtype?: DType): { value: Value; folded: Value };
}

function split(builder: Builder, x: Value, groups: readonly AxisOrder[]): AxisSplit {
  const order = groups.flat();
  const fold = (value: Value) => {
    const shape = groups.map((axes) => elementCount(axes.map((axis) => value.shape[axis])));
    return viewAs(permute(value, order), shape);
  };
  const view = fold(x);
  return {
    folded: view && hasContiguousRows(view) ? view : (fold(builder.rearrange(x, order)) as Value),
    result(sizes, dtype = x.dtype) {
      const shape = x.shape.map((size, axis) => sizes[groups[1].indexOf(axis)] ?? size);
      const value = allocate(dtype, shape, order);
      return { value, folded: fold(value) as Value };
    },
  };
}

/** [outer, the axes in the given order, inner]. It copies only if those axes are not neighbours in memory. */
export function splitAround(builder: Builder, x: Value, axes: readonly number[]): AxisSplit {
  const order = memoryOrder(x);
  const sized = axes.filter((axis) => x.shape[axis] > 1);
  const innermost = order.findLastIndex((axis) => (sized.length > 0 ? sized : axes).includes(axis));
  const others = (part: AxisOrder) => part.filter((axis) => !axes.includes(axis));
  return split(builder, x, [others(order.slice(0, innermost + 1)), axes, others(order.slice(innermost + 1))]);
}

/** [all other axes, the axes in the given order], with contiguous rows. */
export function splitIntoRows(builder: Builder, x: Value, axes: readonly number[]): AxisSplit {
  return split(builder, x, [memoryOrder(x).filter((axis) => !axes.includes(axis)), axes]);
}

function channelsLast(rank: number): AxisOrder[] {
  return [indices(rank).toSpliced(1, 1), [1]];
}

/** Images [batch, channels, ...size] as a matrix with a row for each pixel, which is what convolutions and pools take. */
export function pixelRows(builder: Builder, images: Value): Value {
  return split(builder, images, channelsLast(images.shape.length)).folded;
}

export function allocateImages(dtype: DType, shape: Shape): { value: Value; folded: Value } {
  const order = channelsLast(shape.length).flat();
  const value = allocate(dtype, shape, order);
  return { value, folded: viewAs(permute(value, order), [elementCount(shape.toSpliced(1, 1)), shape[1]]) as Value };
}
