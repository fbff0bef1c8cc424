#pragma once

#include "cpu/kernel.h"

namespace swapserve::cpu {

// An operand [outer, length, inner] whose inner axis is contiguous.
template <typename T>
class Slab {
 public:
  Index outer;
  Index length;
  Index inner;

  Slab(const View& view, Preparation& preparation)
      : outer(view.rows(3).shape[0]),
        length(view.shape[1]),
        inner(view.shape[2]),
        outer_stride_(view.strides[0]),
        stride_(view.strides[1]),
        operand_(preparation.bind(view)) {
    require(size_of(view.dtype) == sizeof(T), "an operand has the wrong type");
  }

  Index stride() const { return stride_; }

  T* at(const Context& context, Index outer_index, Index position) const {
    return operand_.data<T>(context) + outer_index * outer_stride_ + position * stride_;
  }

 private:
  Index outer_stride_;
  Index stride_;
  Operand operand_;
};

// The base of kernels that work along the middle axis of `x` and `y`.
template <typename T>
class AxisKernel : public Kernel {
 protected:
  AxisKernel(const Step& step, Preparation& preparation)
      : x_(step.input("x"), preparation), y_(step.output("y"), preparation) {
    require(x_.outer == y_.outer && x_.inner == y_.inner, "operands differ off the axis");
  }

  Slab<const T> x_;
  Slab<T> y_;
};

}  // namespace swapserve::cpu
