// Merges elementwise steps into the step before them. It works on steps rather than on nodes, so it sees through any
// reshape or transpose that was only a view.
import { activationOf } from "../plan/activation.ts";
import type { Plan } from "../plan/encode.ts";
import { countReaders, inputsOf, type Step, type Storage, type Value } from "../plan/value.ts";
import { isWhole, sameLayout, sameView } from "../plan/views.ts";
import { absorb } from "./absorb.ts";
import { scalarAffineOf } from "./affine.ts";
import { gatedActivation } from "./gates.ts";

/** Changes the plan's steps. Those of the layers in `apart` join no other layer. */
export function fuse(plan: Plan, apart: ReadonlySet<number>): Plan {
  const fusion = new Fusion(plan, apart);
  for (const step of plan.steps) {
    if (step.kernel !== "arithmetic") continue;
    fusion.recogniseGate(step);
    fusion.joinProducer(step);
  }
  const steps = plan.steps.filter((step) => !fusion.removed.has(step)).sort((a, b) => a.order - b.order);
  return { ...plan, steps };
}

class Fusion {
  readonly removed = new Set<Step>();
  readonly #readers: Map<Storage, number>;
  readonly #apart: ReadonlySet<number>;

  constructor({ steps, outputs }: Plan, apart: ReadonlySet<number>) {
    this.#apart = apart;
    this.#readers = countReaders(steps, outputs);
  }

  joinProducer(step: Step): void {
    for (const link of inputsOf(step)) {
      const host = this.#privateProducer(step, link);
      if (!host || !absorb(host, step, link)) continue;
      // The host now writes the step's result, and runs in its place, by when the other operands exist.
      const { storage } = step.outputs.y;
      host.outputs = { y: { ...host.outputs.y, storage } };
      host.order = step.order;
      storage.writers = [host];
      this.#remove(step, host);
      return;
    }
  }

  /** Turns x * gate(x), and (k * x) * gate(x), into one activation. */
  recogniseGate(step: Step): void {
    const { x: left, b: right } = step.inputs;
    if (step.attributes.function !== "multiply" || !left || !right) return;
    for (const [link, factor] of [
      [left, right],
      [right, left],
    ]) {
      const gate = this.#elementwiseProducer(step, link);
      const match = gate && gatedActivation(gate);
      if (!gate || !match) continue;
      const scaler = sameView(factor, match.x) ? undefined : this.#elementwiseProducer(step, factor);
      const scaled = scaler && !activationOf(scaler) ? scalarAffineOf(scaler) : { x: factor, scale: 1, shift: 0 };
      if (scaled?.shift !== 0 || !sameView(scaled.x, match.x)) continue;

      step.inputs = { x: match.x };
      step.attributes = { function: "identity", ...match.gated, post_scale: match.gated.post_scale * scaled.scale };
      this.#readers.set(match.x.storage, (this.#readers.get(match.x.storage) ?? 0) - 1);
      for (const spent of scaler ? [gate, scaler] : [gate]) this.#remove(spent, step);
      return;
    }
  }

  /** The one step that writes `link`, if `step` may merge with it and nothing else reads its result. */
  #privateProducer(step: Step, link: Value): Step | undefined {
    const { dynamic, writers } = link.storage;
    if (!dynamic || writers.length !== 1 || this.#readers.get(link.storage) !== 1) return undefined;
    if (!isWhole(link) || !isWhole(step.outputs.y) || !sameLayout(link, step.outputs.y)) return undefined;
    const [producer] = writers;
    const standsApart =
      this.#apart.has(step.layer) || (producer.kernel === "arithmetic" && this.#apart.has(producer.layer));
    return producer.layer === step.layer || !standsApart ? producer : undefined;
  }

  #elementwiseProducer(step: Step, link: Value): Step | undefined {
    const producer = this.#privateProducer(step, link);
    return producer && sameView(producer.outputs.y, link) ? producer : undefined;
  }

  #remove(step: Step, heir: Step): void {
    this.removed.add(step);
    heir.absorbed.push(step.layer, ...step.absorbed);
  }
}
