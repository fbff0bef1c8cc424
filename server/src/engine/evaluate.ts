// One-off runs of plans without inputs, which fold constants. They need no engine and wait behind no inference.
import { addon, awaitNative, callNative } from "./addon.ts";
import type { PlanSpec } from "./spec.ts";

export function allocateOutputs(plan: Pick<PlanSpec, "outputs">): Uint8Array[] {
  // Each on memory of its own, so that it is aligned for any type.
  return plan.outputs.map(({ bytes }) => Buffer.allocUnsafeSlow(bytes));
}

/** Holds up the event loop, so it is for shape arithmetic and other small values. */
export function evaluateNow(plan: PlanSpec): Uint8Array[] {
  const outputs = allocateOutputs(plan);
  callNative(() => addon().evaluateNow(plan, outputs));
  return outputs;
}

export async function evaluate(plan: PlanSpec): Promise<Uint8Array[]> {
  const outputs = allocateOutputs(plan);
  await awaitNative(() => addon().evaluate(plan, outputs));
  return outputs;
}
