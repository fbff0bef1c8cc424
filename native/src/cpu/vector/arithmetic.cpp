// y = activation(function(x, b, c)) for floats, where the function is the identity, one of the four operations, or
// x * b + c.

#include "cpu/loop.h"
#include "cpu/vector/activate.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

// Rows whose elements are not contiguous go through a vector one lane at a time.
template <typename T, auto function, std::size_t... Input>
void strided_block(const Loop::Block& block, const Activation& activation) {
  const auto y = block.plane<T>(0);
  const std::array inputs{block.plane<const T>(Input + 1)...};
  T results[Loop::kBlockElements];
  for (Index row = 0; row < block.rows; ++row) {
    for (Index i = 0; i < block.columns; ++i) results[i] = function(inputs[Input].at(row, i)...);
    if (!activation.is_identity()) activate<T>(activation, {results, 0}, {results, 0}, 1, block.columns);
    for (Index i = 0; i < block.columns; ++i) y.at(row, i) = results[i];
  }
}

template <typename T, auto function, std::size_t... Input>
void plain_block(const Loop::Block& block, const Activation& activation) {
  const auto y = block.plane<T>(0);
  const std::array inputs{block.plane<const T>(Input + 1)...};
  const Rows<T> target{y.data, y.row_stride};
  if (sizeof...(Input) == 1 && inputs[0].column_stride == 1) {
    return activate<T>(activation, {inputs[0].data, inputs[0].row_stride}, target, block.rows, block.columns);
  }
  const Finish<T> finish(activation);
  for (Index row = 0; row < block.rows; ++row) {
    const std::array starts{&inputs[Input].at(row, 0)...};
    const Vec<T> repeated[] = {splat(*starts[Input])...};
    for_each_vector<T>(block.columns, [&](Index i, auto lanes) SWAPSERVE_LAMBDA {
      const Vec<T> result =
          function((inputs[Input].column_stride == 0 ? repeated[Input] : lanes.load(starts[Input] + i))...);
      lanes.store(target[row] + i, finish.before_store(result));
    });
  }
  finish.after_store(target, block.rows, block.columns);
}

template <typename T, auto function, std::size_t... Input>
KernelPtr make(const Step& step, Preparation& preparation) {
  Loop loop(step, preparation, sizeof...(Input));
  const auto fill = loop.has_plain_rows() ? plain_block<T, function, Input...> : strided_block<T, function, Input...>;
  return loop_kernel(std::move(loop),
                     [fill, activation = Activation::of(step)](const Loop::Block& block) { fill(block, activation); });
}

constexpr auto kIdentity = [](auto x) { return x; };
constexpr auto kAdd = [](auto x, auto b) { return x + b; };
constexpr auto kSubtract = [](auto x, auto b) { return x - b; };
constexpr auto kMultiply = [](auto x, auto b) { return x * b; };
constexpr auto kDivide = [](auto x, auto b) { return x / b; };
constexpr auto kMultiplyAdd = [](auto x, auto b, auto c) { return x * b + c; };

KernelPtr prepare(const Step& step, Preparation& preparation) {
  require_one_type(step);
  const std::string& name = step.word("function");
  return with_float_type(step.input("x").dtype, [&]<typename T>() {
    if (name == "identity") return make<T, kIdentity, 0>(step, preparation);
    if (name == "add") return make<T, kAdd, 0, 1>(step, preparation);
    if (name == "subtract") return make<T, kSubtract, 0, 1>(step, preparation);
    if (name == "multiply") return make<T, kMultiply, 0, 1>(step, preparation);
    if (name == "divide") return make<T, kDivide, 0, 1>(step, preparation);
    if (name == "multiply_add") return make<T, kMultiplyAdd, 0, 1, 2>(step, preparation);
    reject_plan("no function is named " + name);
  });
}

}  // namespace

extern constexpr Algorithm arithmetic{"arithmetic", "direct", prepare};

}  // namespace swapserve::cpu::SWAPSERVE_ISA
