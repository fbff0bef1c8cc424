import type { PlanSpec } from "../engine/spec.ts";
import type { LoweredLayer } from "../graph/specialize.ts";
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

/** `overrides` replaces the algorithms of some layers. */
export function encodeSchedule({ plan, layers }: Schedule, overrides?: ReadonlyMap<ScheduledLayer, string>): PlanSpec {
  return encodePlan(plan, (step) => {
    const layer = layers[step.layer];
    return step.selectable && layer ? (overrides?.get(layer) ?? layer.chosen.algorithm) : step.algorithm;
  });
}
