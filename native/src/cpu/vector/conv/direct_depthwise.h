#pragma once

#include "cpu/vector/conv/cost.h"

namespace swapserve::cpu::SWAPSERVE_ISA {

// The form that `direct` takes when each channel has its own filter.
KernelPtr prepare_depthwise(const Step& step, Preparation& preparation);

// About a cycle for each tap of each vector, as loads and not multiplications set the pace.
template <typename T>
Cost depthwise_cost(const Convolution& conv) {
  return {.compute = product(conv.output_pixels(), conv.taps(), ceil_div(conv.groups, kLanes<T>))};
}

}  // namespace swapserve::cpu::SWAPSERVE_ISA
