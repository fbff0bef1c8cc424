import type { Engine } from "../engine/engine.ts";
import type { PlanSpec } from "../engine/spec.ts";
import type { LoweredLayer } from "../graph/specialize.ts";
import { cutIntoBands } from "../optimize/bands.ts";
import { encodePlan, type Plan } from "../plan/encode.ts";
import type { Step } from "../plan/value.ts";
import type { Candidate } from "./choose.ts";

export interface ScheduledLayer extends LoweredLayer {
  /** What the selector said: an algorithm or a policy. */
  readonly request: string;
  readonly candidates: readonly Candidate[];
  readonly chosen: Candidate;
  /** The step that runs the chosen algorithm, where there is a choice. */
  readonly step?: Step;
}

/** A plan with an algorithm for each layer. */
export interface Schedule {
  readonly plan: Plan;
  readonly layers: readonly ScheduledLayer[];
}

/** A run of the result has a timer for each step of the plan. `overrides` replaces the algorithms of some layers. */
export function encodeSchedule(
  { plan, layers }: Schedule,
  { cacheBytes }: Engine,
  overrides?: ReadonlyMap<ScheduledLayer, string>,
): PlanSpec {
  const steps = plan.steps.map((step, order) => {
    const layer = layers[step.layer];
    return {
      ...step,
      order,
      algorithm: step.selectable && layer ? (overrides?.get(layer) ?? layer.chosen.algorithm) : step.algorithm,
    };
  });
  return encodePlan({ ...plan, steps: cutIntoBands({ ...plan, steps }, cacheBytes) }, (step) => step.order);
}
