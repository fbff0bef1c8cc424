// y = x, for any strides and element types: every cast, transposition, concatenation and fill.

#include <cmath>
#include <cstring>
#include <limits>

#include "cpu/loop.h"

namespace swapserve::cpu {
namespace {

template <typename To, typename From>
To convert(From value) {
  if constexpr (std::is_same_v<To, From>) {
    return value;
  } else if constexpr (std::is_same_v<From, Half>) {
    return convert<To>(widen(value));
  } else if constexpr (std::is_same_v<To, Half>) {
    return narrow(static_cast<double>(value));
  } else if constexpr (std::is_floating_point_v<From> && std::is_integral_v<To> && !std::is_same_v<To, bool>) {
    // ONNX leaves values out of range undefined. In C++ they must not reach the cast.
    const bool fits = std::fabs(value) < From{0x1p63};
    return static_cast<To>(fits ? static_cast<std::int64_t>(value) : std::numeric_limits<std::int64_t>::min());
  } else {
    return static_cast<To>(value);
  }
}

template <typename To, typename From>
void copy_block(const Loop::Block& block) {
  Plane<To> y = block.plane<To>(0);
  Plane<const From> x = block.plane<const From>(1);
  Index rows = block.rows;
  Index columns = block.columns;
  if (std::is_same_v<To, From> && y.column_stride == 1 && x.column_stride == 1 && columns >= 8) {
    for (Index row = 0; row < rows; ++row) std::memmove(&y.at(row, 0), &x.at(row, 0), columns * sizeof(To));
    return;
  }
  // An image's three channels would make too short an inner loop.
  if (columns < 8 && rows > columns) {
    std::swap(rows, columns);
    std::swap(y.row_stride, y.column_stride);
    std::swap(x.row_stride, x.column_stride);
  }
  for (Index row = 0; row < rows; ++row) {
#pragma GCC unroll 4
    for (Index column = 0; column < columns; ++column) y.at(row, column) = convert<To>(x.at(row, column));
  }
}

KernelPtr prepare(const Step& step, Preparation& preparation) {
  const DType target = step.output("y").dtype;
  const auto body = with_any_type(step.input("x").dtype, [&]<typename From>() {
    if (target == DType::boolean) return &copy_block<bool, From>;
    return with_any_type(target, []<typename To>() { return &copy_block<To, From>; });
  });
  return loop_kernel(Loop(step, preparation, 1), body);
}

}  // namespace

extern constexpr Algorithm copy{"copy", "direct", prepare};

}  // namespace swapserve::cpu
