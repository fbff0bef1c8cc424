import type { Engine } from "../engine/engine.ts";
import { layerOpsOf, OPERATORS } from "../ops/table.ts";

/** For every op that a layer can have, the algorithms that a selector can name. */
export function algorithmsByOp(engine: Engine): Map<string, readonly string[]> {
  const sources = [...OPERATORS.values()].flatMap((operator) => Object.entries(layerOpsOf(operator)));
  return new Map(sources.map(([op, source]) => [op, "kernel" in source ? engine.algorithmsOf(source.kernel) : source]));
}
