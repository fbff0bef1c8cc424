import { removeCopies } from "../optimize/copies.ts";
import { fuse } from "../optimize/fuse.ts";
import type { Plan } from "../plan/encode.ts";
import { foldConstants } from "../plan/fold.ts";
import { inputsOf, stepsBehind, type Value } from "../plan/value.ts";
import type { Specialization } from "./specialize.ts";

/** The steps that a request runs, as they were lowered. */
export function runTimeSteps({ inputs, outputs }: Specialization): Plan {
  const known = outputs.filter((output): output is Value => output !== undefined);
  const steps = stepsBehind(
    known.map((output) => output.storage),
    (storage) => storage.dynamic,
  );
  return { steps, inputs, outputs: known };
}

/** Uses the specialization up. The layers in `apart` are fused into no other. */
export async function compile(specialization: Specialization, apart: ReadonlySet<number>): Promise<Plan> {
  const plan = runTimeSteps(specialization);
  await foldConstants(plan.steps.flatMap(inputsOf));
  return removeCopies(fuse(plan, apart));
}
