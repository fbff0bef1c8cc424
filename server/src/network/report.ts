// What users are told about a schedule: its layers, and where its time goes.
import { groupBy, sum } from "../common/lists.ts";
import type { Schedule } from "../select/schedule.ts";
import { factsOf } from "./planner.ts";
import type { AlgorithmUsage, LayerDescription, LayerProfile } from "./types.ts";

const LAYOUT = { op: "layout", algorithm: "direct" };

/** A layer without its tensors, so that a cached plan holds on to no graph. */
interface LayerAccount extends Omit<LayerProfile, "seconds"> {
  /** Positions in the plan. */
  readonly steps: readonly number[];
}

function accountsOf({ plan, layers }: Schedule): LayerAccount[] {
  const stepsOf = groupBy(plan.steps.keys(), (position) => plan.steps[position].layer);
  const hosts = new Map(plan.steps.flatMap((step) => step.absorbed.map((layer) => [layer, step.layer])));
  return layers.map(({ name, op, chosen }, index) => {
    const steps = stepsOf.get(index) ?? [];
    const host = hosts.get(index);
    const fusedInto = host === undefined || host === index ? undefined : layers[host].name;
    return {
      name,
      op,
      algorithm: chosen.algorithm,
      fusedInto,
      steps,
      flops: sum(steps.map((position) => plan.steps[position].flops)),
    };
  });
}

export function describeLayers(schedule: Schedule, withShapes: boolean): LayerDescription[] {
  const accounts = accountsOf(schedule);
  return schedule.layers.map(({ request, candidates, chosen, step, ...layer }, index) => {
    const isOpen = !layer.outputShape && candidates.length > 1;
    const algorithm = isOpen ? request : chosen.algorithm;
    const requested = request === "default" || request === algorithm ? undefined : request;
    return {
      ...factsOf(layer, withShapes),
      algorithm,
      variant: chosen.variant,
      requested,
      fusedInto: accounts[index].fusedInto,
      candidates,
    };
  });
}

/** Adds up the engine's step timers, for one plan. */
export class Timesheet {
  runs = 0;
  readonly #accounts: readonly LayerAccount[];
  readonly #byAlgorithm: readonly (Omit<AlgorithmUsage, "seconds"> & Pick<LayerAccount, "steps">)[];
  readonly #totals: Float64Array;

  constructor(schedule: Schedule) {
    this.#accounts = accountsOf(schedule);
    this.#totals = new Float64Array(schedule.plan.steps.length);
    // A change of layout before or after a product costs the same whichever algorithm runs, so it is kept apart.
    const entries = schedule.plan.steps.map(({ kernel, layer, flops }, position) => {
      const { op, chosen, step } = schedule.layers[layer] ?? {};
      const isLayout = op === undefined || (kernel === "copy" && step !== undefined);
      return { ...(isLayout ? LAYOUT : { op, algorithm: chosen.algorithm }), layer, flops, position };
    });
    this.#byAlgorithm = [...groupBy(entries, ({ op, algorithm }) => `${op} ${algorithm}`).values()].map((group) => ({
      op: group[0].op,
      algorithm: group[0].algorithm,
      calls: new Set(group.map(({ layer }) => layer)).size,
      flops: sum(group.map(({ flops }) => flops)),
      steps: group.map(({ position }) => position),
    }));
  }

  record(stepSeconds: Float64Array): AlgorithmUsage[] {
    this.runs++;
    for (let step = 0; step < stepSeconds.length; step++) this.#totals[step] += stepSeconds[step];
    return this.#byAlgorithm.map(({ steps, ...usage }) => ({
      ...usage,
      seconds: sum(steps.map((step) => stepSeconds[step])),
    }));
  }

  layers(): LayerProfile[] {
    return this.#accounts.map(({ steps, ...layer }) => ({
      ...layer,
      seconds: sum(steps.map((step) => this.#totals[step])) / this.runs,
    }));
  }
}
