// y = (x - mean) / sqrt(variance + epsilon) * scale + bias over each row. `scale` and `bias` are optional rows.

#include <cmath>

#include "cpu/vector/row_kernel.h"
#include "cpu/vector/row_sum.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

template <typename T>
class Normalize final : public RowKernel<T> {
 public:
  Normalize(const Step& step, Preparation& preparation)
      : RowKernel<T>(step, preparation),
        scale_(bind_row(step.optional_input("scale"), preparation)),
        bias_(bind_row(step.optional_input("bias"), preparation)),
        epsilon_(static_cast<T>(step.number("epsilon"))) {}

 private:
  Operand bind_row(const View* row, Preparation& preparation) const {
    require(row == nullptr || row->rows(1).shape[0] == this->length_, "scale or bias does not fit");
    return preparation.bind(row);
  }

  void fill_row(const Context& context, const T* x, T* y) const override {
    const Index length = this->length_;
    const T mean = sum_row(x, length) / static_cast<T>(length);
    const T squares = sum_row(x, length, [&](auto value) SWAPSERVE_LAMBDA { return (value - mean) * (value - mean); });
    const T gain = 1 / std::sqrt(squares / static_cast<T>(length) + epsilon_);
    const T* scale = scale_.data<const T>(context);
    const T* bias = bias_.data<const T>(context);
    for_each_vector<T>(length, [&](Index i, auto lanes) SWAPSERVE_LAMBDA {
      Vec<T> value = (lanes.load(x + i) - mean) * gain;
      if (scale != nullptr) value *= lanes.load(scale + i);
      if (bias != nullptr) value += lanes.load(bias + i);
      lanes.store(y + i, value);
    });
  }

  Operand scale_;
  Operand bias_;
  T epsilon_;
};

}  // namespace

extern constexpr Algorithm normalize{"normalize", "direct", prepare_for_floats<Normalize>};

}  // namespace swapserve::cpu::SWAPSERVE_ISA
