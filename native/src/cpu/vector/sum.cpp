// y[outer, 1, inner] = the sum of x[outer, :, inner], over `divisor`.

#include "cpu/axis_kernel.h"
#include "cpu/vector/row_sum.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

template <typename T>
class Sum final : public AxisKernel<T> {
 public:
  Sum(const Step& step, Preparation& preparation)
      : AxisKernel<T>(step, preparation), divisor_(static_cast<T>(step.number("divisor"))) {}

  void run(const Context& context) const override {
    const auto& x = this->x_;
    const Index strips = ceil_div(x.inner, kStrip);
    context.threads.for_ranges(x.outer * strips, x.length * std::min(x.inner, kStrip), [&](Range items, int) {
      for (Index item = items.begin; item < items.end; ++item) {
        const Index start = item % strips * kStrip;
        const T* source = x.at(context, item / strips, 0) + start;
        T* target = this->y_.at(context, item / strips, 0) + start;
        if (x.inner == 1 && x.stride() == 1) {
          *target = sum_row(source, x.length) / divisor_;
        } else {
          sum_strip(source, std::min(kStrip, x.inner - start), target);
        }
      }
    });
  }

 private:
  static constexpr Index kStrip = 16 * kLanes<T>;

  void sum_strip(const T* source, Index width, T* target) const {
    const Index length = this->x_.length;
    const Index stride = this->x_.stride();
    // Few enough rows at a time that every vector of the strip finds them in the first-level cache.
    constexpr Index kRowsAtOnce = 16;
    Vec<T> totals[kStrip / kLanes<T>] = {};
    for (Index stretch = 0; stretch < length; stretch += kSumStretch) {
      Vec<T> partial[kStrip / kLanes<T>] = {};
      for (Index first = stretch; first < std::min(length, stretch + kSumStretch); first += kRowsAtOnce) {
        const Index last = std::min(length, first + kRowsAtOnce);
        for_each_vector<T>(width, [&](Index i, auto lanes) SWAPSERVE_LAMBDA {
          Vec<T> sum{};
          for (Index row = first; row < last; ++row) sum += lanes.load(source + row * stride + i);
          partial[i / kLanes<T>] += sum;
        });
      }
      for (Index v = 0; v < ceil_div(width, kLanes<T>); ++v) totals[v] += partial[v];
    }
    for_each_vector<T>(width, [&](Index i, auto lanes) { lanes.store(target + i, totals[i / kLanes<T>] / divisor_); });
  }

  T divisor_;
};

}  // namespace

extern constexpr Algorithm sum{"sum", "direct", prepare_for_floats<Sum>};

}  // namespace swapserve::cpu::SWAPSERVE_ISA
