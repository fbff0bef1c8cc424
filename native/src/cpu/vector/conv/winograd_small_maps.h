#pragma once

#include "cpu/vector/conv/cost.h"

namespace swapserve::cpu::SWAPSERVE_ISA {

// F(4,3) for layers with so few tiles that streaming transformed filters would take longer than the arithmetic.
KernelPtr prepare_winograd_for_small_maps(const Step& step, Preparation& preparation);

Cost small_map_winograd_cost(const Convolution& conv, const Machine& machine);

}  // namespace swapserve::cpu::SWAPSERVE_ISA
