#pragma once

#include "core/plan.h"

namespace swapserve {

enum class Function {
  identity,
  clip,          // to [alpha, beta]
  leaky_relu,    // slope alpha
  elu,           // alpha * (e^x - 1) below zero
  hard_sigmoid,  // alpha * x + beta, clipped to [0, 1]
  hard_swish,    // x * hard_sigmoid(x)
  sigmoid,
  silu,  // x * sigmoid(alpha * x)
  tanh,
  softplus,
  erf,
  gelu,
  gelu_tanh,
  exp,
  log,
  sqrt,
  abs,
  floor,
  ceil,
  round,
  sin,
  cos,
};

// The last thing that a kernel does to each result: scale * function(x) + shift.
struct Activation {
  Function function = Function::identity;
  double alpha = 0;
  double beta = 0;
  double scale = 1;
  double shift = 0;

  // Reads the attributes `activation`, `alpha`, `beta`, `post_scale` and `post_shift`, if the step has the first.
  static Activation of(const Step& step);

  bool rescales() const { return scale != 1 || shift != 0; }
  bool is_identity() const { return function == Function::identity && !rescales(); }
  bool is_clip() const { return function == Function::clip && !rescales(); }
};

}  // namespace swapserve
