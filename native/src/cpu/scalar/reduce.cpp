// y[outer, 1, inner] = `function` over x[outer, :, inner]. Sums of floats are in vector/sum.cpp.

#include <algorithm>
#include <limits>

#include "cpu/axis_kernel.h"
#include "cpu/scalar/functions.h"

namespace swapserve::cpu {
namespace {

template <typename T, auto combine>
class Reduce final : public AxisKernel<T> {
 public:
  Reduce(const Step& step, Preparation& preparation, T neutral) : AxisKernel<T>(step, preparation), neutral_(neutral) {}

  void run(const Context& context) const override {
    const auto& x = this->x_;
    context.threads.for_ranges(x.outer, x.length * x.inner, [&](Range outers, int) {
      for (Index outer = outers.begin; outer < outers.end; ++outer) {
        T* result = this->y_.at(context, outer, 0);
        std::fill_n(result, x.inner, neutral_);
        for (Index position = 0; position < x.length; ++position) {
          const T* values = x.at(context, outer, position);
          for (Index i = 0; i < x.inner; ++i) result[i] = combine(result[i], values[i]);
        }
      }
    });
  }

 private:
  T neutral_;
};

KernelPtr prepare(const Step& step, Preparation& preparation) {
  const std::string& name = step.word("function");
  const DType dtype = step.input("x").dtype;
  return with_number_type(dtype, [&]<typename T>() -> KernelPtr {
    using Limits = std::numeric_limits<T>;
    const T integer_top = dtype == DType::boolean ? T{1} : Limits::max();
    const T top = Limits::has_infinity ? Limits::infinity() : integer_top;
    const T bottom = Limits::has_infinity ? static_cast<T>(-top) : Limits::lowest();
    if (name == "add") return std::make_unique<Reduce<T, functions::add>>(step, preparation, T{0});
    if (name == "multiply") return std::make_unique<Reduce<T, functions::multiply>>(step, preparation, T{1});
    if (name == "minimum") return std::make_unique<Reduce<T, functions::minimum>>(step, preparation, top);
    if (name == "maximum") return std::make_unique<Reduce<T, functions::maximum>>(step, preparation, bottom);
    reject_plan("no reduction is named " + name);
  });
}

}  // namespace

extern constexpr Algorithm reduce{"reduce", "direct", prepare};

}  // namespace swapserve::cpu
