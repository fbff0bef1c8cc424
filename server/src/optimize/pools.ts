// An algorithm that makes a square of outputs at once can take their maximum before it writes any.
import { activationOf } from "../plan/activation.ts";
import type { Plan } from "../plan/encode.ts";
import { countReaders, type Step, type Value } from "../plan/value.ts";
import { isWhole, sameView } from "../plan/views.ts";

const HALVING = { kernel: [1, 2, 2], stride: [1, 2, 2], dilation: [1, 1, 1], pad_before: [0, 0, 0] };

function halvesOutputOf(conv: Step, pool: Step): boolean {
  const size = conv.attributes.output_size as readonly number[];
  const expected = { ...HALVING, input_size: size, output_size: [size[0], size[1] / 2, size[2] / 2] };
  return Object.entries(expected).every(([name, list]) => String(pool.attributes[name]) === String(list));
}

/** Whether the maximum may be taken before the convolution's last operations. */
function keepsOrder(conv: Step): boolean {
  const last = activationOf(conv);
  return (
    !conv.inputs.residual && (!last || (last.activation === "clip" && last.post_scale === 1 && last.post_shift === 0))
  );
}

/** Merges each 2x2 max pool into the convolution before it, where `allows` agrees. */
export function fusePools(plan: Plan, allows: (merged: Step, pool: Step) => boolean): Step[] {
  const readers = countReaders(plan.steps, plan.outputs);
  const steps: Step[] = [];
  for (const pool of plan.steps) {
    const conv = steps.at(-1);
    if (conv?.kernel === "conv" && pool.kernel === "max_pool" && halvesOutputOf(conv, pool) && keepsOrder(conv)) {
      const { y } = conv.outputs;
      const isPrivate = sameView(y, pool.inputs.x as Value) && isWhole(y) && readers.get(y.storage) === 1;
      const attributes = { ...conv.attributes, pools: 1 };
      const merged = { ...conv, outputs: pool.outputs, attributes, absorbed: [...conv.absorbed, pool.layer] };
      if (isPrivate && !conv.attributes.pools && allows(merged, pool)) {
        steps[steps.length - 1] = merged;
        continue;
      }
    }
    steps.push(pool);
  }
  return steps;
}
