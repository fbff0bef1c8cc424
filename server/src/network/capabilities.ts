import type { Engine } from "../engine/engine.ts";
import { OPERATORS } from "../ops/table.ts";
import { algorithmsByOp } from "../select/algorithms.ts";

export interface Capabilities {
  readonly instructionSet: string;
  readonly threads: number;
  /** By op, then by device. */
  readonly algorithms: Record<string, Record<string, string[]>>;
  readonly operators: string[];
  readonly usingCudnn: boolean;
  readonly usingCublas: boolean;
  readonly usingSycl: boolean;
  readonly usingMpsAndMetal: boolean;
}

export function capabilities(engine: Engine): Capabilities {
  return {
    instructionSet: engine.instructionSet,
    threads: engine.threads,
    algorithms: Object.fromEntries(
      [...algorithmsByOp(engine)].map(([op, names]) => [op, { [engine.device]: [...names] }]),
    ),
    operators: [...OPERATORS.keys()].sort(),
    // The CPU is the only back end.
    usingCudnn: false,
    usingCublas: false,
    usingSycl: false,
    usingMpsAndMetal: false,
  };
}
