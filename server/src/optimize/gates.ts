// Exporters spell SiLU, hard-swish and GELU out as x * gate(x). By the time that the product is met, the gate has been
// fused into one step: post_scale * f(scale * x + shift) + post_shift.
import { type Activation, activation, activationOf } from "../plan/activation.ts";
import type { Step, Value } from "../plan/value.ts";
import { scalarAffineOf } from "./affine.ts";

// Models hold the square root of 2 rounded to their own type.
function isRootHalf(scale: number, { dtype }: Value): boolean {
  const tolerance = dtype === "float64" ? 1e-15 : 1e-6;
  return Math.abs(scale - Math.SQRT1_2) < tolerance;
}

/** If `step` is a gate on some x: that x, and the activation that equals x times the gate. */
export function gatedActivation(step: Step): { x: Value; gated: Activation } | undefined {
  const affine = scalarAffineOf(step);
  const gate = activationOf(step);
  if (!affine || !gate) return undefined;
  const { x, scale, shift } = affine;
  const { alpha, beta, post_scale: gain, post_shift: lift } = gate;
  const found = (gated: Activation, factor = 1) => ({ x, gated: { ...gated, post_scale: gain * factor } });

  if (gate.activation === "erf" && shift === 0 && lift === gain && isRootHalf(scale, x))
    return found(activation("gelu"), 2);
  if (lift !== 0) return undefined;
  if (gate.activation === "sigmoid" && shift === 0) return found(activation("silu", scale));
  if (gate.activation === "hard_sigmoid") return found(activation("hard_swish", alpha * scale, alpha * shift + beta));
  if (gate.activation === "clip" && alpha === 0 && beta > 0 && Number.isFinite(beta)) {
    return found(activation("hard_swish", scale / beta, shift / beta), beta);
  }
  return undefined;
}
