// Runs one layer alone, to see whether an algorithm gives what `direct` gives.

import type { PlanSpec } from "../engine/spec.ts";
import { allocateTensor } from "../plan/builder.ts";
import { encodePlan } from "../plan/encode.ts";
import type { Step, Value } from "../plan/value.ts";
import { trialData } from "./trial-data.ts";

export const REFERENCE_ALGORITHM = "direct";

export type Floats = Float32Array | Float64Array;

/** The step with its own weights on noise, and with no activation to hide or to magnify an error. */
export function isolate(step: Step, algorithm: string): { spec: PlanSpec; inputs: Uint8Array[] } {
  const [x, y] = [step.inputs.x as Value, step.outputs.y].map(({ storage, shape }) =>
    allocateTensor(storage.dtype, shape),
  );
  const alone: Step = {
    ...step,
    algorithm,
    inputs: { ...step.inputs, x, residual: undefined },
    outputs: { y },
    attributes: { ...step.attributes, activation: undefined },
  };
  return { spec: encodePlan({ steps: [alone], inputs: [x], outputs: [y] }), inputs: [trialData(x)] };
}

export function asFloats(step: Step, { buffer, byteOffset, byteLength }: Uint8Array): Floats {
  const type = step.outputs.y.storage.dtype === "float64" ? Float64Array : Float32Array;
  return new type(buffer as ArrayBuffer, byteOffset, byteLength / type.BYTES_PER_ELEMENT);
}

/** The largest difference over the reference's largest magnitude, capped at 1. Only finite references count. */
export function relativeError(result: Floats, reference: Floats): number {
  let difference = 0;
  let magnitude = 0;
  for (let i = 0; i < reference.length; i++) {
    const size = Math.abs(reference[i]);
    if (!(size < Infinity)) continue;
    const gap = Math.abs(result[i] - reference[i]);
    if (size > magnitude) magnitude = size;
    if (!(gap <= difference)) difference = Number.isNaN(gap) ? Infinity : gap;
  }
  return difference === 0 ? 0 : Math.min(1, difference / magnitude);
}
