import type { Step } from "./value.ts";

/** See native/src/core/activation.h. */
export type ActivationName =
  | "identity"
  | "clip"
  | "leaky_relu"
  | "elu"
  | "hard_sigmoid"
  | "hard_swish"
  | "sigmoid"
  | "silu"
  | "tanh"
  | "softplus"
  | "erf"
  | "gelu"
  | "gelu_tanh"
  | "exp"
  | "log"
  | "sqrt"
  | "abs"
  | "floor"
  | "ceil"
  | "round"
  | "sin"
  | "cos";

/** The attributes with which a step ends in post_scale * activation(x) + post_shift. */
export type Activation = {
  readonly activation: ActivationName;
  readonly alpha: number;
  readonly beta: number;
  readonly post_scale: number;
  readonly post_shift: number;
};

export function activation(name: ActivationName, alpha = 0, beta = 0): Activation {
  return { activation: name, alpha, beta, post_scale: 1, post_shift: 0 };
}

export function activationOf({ attributes }: Step): Activation | undefined {
  if (attributes.activation === undefined) return undefined;
  const { activation, alpha, beta, post_scale, post_shift } = attributes as Activation;
  return { activation, alpha, beta, post_scale, post_shift };
}
