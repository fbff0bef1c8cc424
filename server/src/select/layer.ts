import type { Shape } from "../common/tensor.ts";
import type { LayerGeometry } from "../ops/operator.ts";

/** What a selector may know about a layer. */
export interface LayerFacts extends LayerGeometry {
  readonly name: string;
  readonly op: string;
  /** Position among the layers of the same op, from 0. */
  readonly index: number;
  /** With the batch axis. Known when the model's shape is static but for the batch (taken as 1), or given as a sample. */
  readonly inputShape?: Shape;
  readonly outputShape?: Shape;
}

/** `default` is `guess`. */
export const POLICIES = ["default", "guess", "auto"] as const;

export type Policy = (typeof POLICIES)[number];

export function isPolicy(choice: string): choice is Policy {
  return (POLICIES as readonly string[]).includes(choice);
}
