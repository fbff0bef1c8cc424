import { activations } from "./activations.ts";
import { arithmetic } from "./arithmetic.ts";
import { convolutions } from "./convolution.ts";
import { einsum } from "./einsum.ts";
import { identities } from "./identities.ts";
import { indexing } from "./indexing.ts";
import { linearAlgebra } from "./linear.ts";
import { normalizations } from "./normalization.ts";
import type { AlgorithmSource, Operator } from "./operator.ts";
import { pad } from "./pad.ts";
import { pooling } from "./pooling.ts";
import { reductions } from "./reductions.ts";
import { reshaping } from "./reshaping.ts";
import { resizing } from "./resize.ts";
import { slicing } from "./slicing.ts";
import { sources } from "./sources.ts";

export const OLDEST_OPSET = 7;
/** A later opset may change what an operator means, so it is refused until the table has been checked against it. */
export const NEWEST_OPSET = 29;

export const FAMILIES: Readonly<Record<string, readonly Operator[]>> = {
  Convolution: convolutions,
  "Matrix products": [...linearAlgebra, einsum],
  Pooling: pooling,
  Normalization: normalizations,
  Activations: activations,
  "Arithmetic and logic": arithmetic,
  Reductions: reductions,
  Reshaping: reshaping,
  "Slicing and indexing": [...slicing, ...indexing, pad],
  Resizing: resizing,
  "Constants and shapes": sources,
  "Casts and identities": identities,
};

export const OPERATORS: ReadonlyMap<string, Operator> = new Map(
  Object.values(FAMILIES).flatMap((family) => family.map((operator) => [operator.type, operator] as const)),
);

export function layerOpsOf(operator: Operator): Readonly<Record<string, AlgorithmSource>> {
  return operator.layerOps ?? { [operator.type.toLowerCase()]: ["direct"] };
}
