// y = function(x, b) for any type, or y = c ? x : b. The common cases for floats are in vector/arithmetic.cpp.

#include "cpu/loop.h"
#include "cpu/scalar/functions.h"

namespace swapserve::cpu {
namespace {

using BlockFunction = void (*)(const Loop::Block&);

template <typename T, auto function>
void binary_block(const Loop::Block& block) {
  const auto y = block.plane<decltype(function(T{}, T{}))>(0);
  const auto x = block.plane<const T>(1);
  const auto b = block.plane<const T>(2);
  for (Index row = 0; row < block.rows; ++row) {
    for (Index i = 0; i < block.columns; ++i) y.at(row, i) = function(x.at(row, i), b.at(row, i));
  }
}

template <typename T>
void select_block(const Loop::Block& block) {
  const auto y = block.plane<T>(0);
  const auto x = block.plane<const T>(1);
  const auto b = block.plane<const T>(2);
  const auto c = block.plane<const std::uint8_t>(3);
  for (Index row = 0; row < block.rows; ++row) {
    for (Index i = 0; i < block.columns; ++i) y.at(row, i) = c.at(row, i) != 0 ? x.at(row, i) : b.at(row, i);
  }
}

struct Row {
  std::string_view name;
  BlockFunction body;
  bool compares = false;
};

template <typename T>
constexpr Row kRows[] = {
    {"add", binary_block<T, functions::add>},
    {"subtract", binary_block<T, functions::subtract>},
    {"multiply", binary_block<T, functions::multiply>},
    {"divide", binary_block<T, functions::divide>},
    {"remainder", binary_block<T, functions::remainder>},
    {"modulo", binary_block<T, functions::modulo>},
    {"power", binary_block<T, functions::power>},
    {"minimum", binary_block<T, functions::minimum>},
    {"maximum", binary_block<T, functions::maximum>},
    {"prelu", binary_block<T, functions::prelu>},
    {"equal", binary_block<T, functions::equal>, true},
    {"less", binary_block<T, functions::less>, true},
    {"less_or_equal", binary_block<T, functions::less_or_equal>, true},
    {"select", select_block<T>},
};

KernelPtr prepare(const Step& step, Preparation& preparation) {
  const DType dtype = step.input("x").dtype;
  for (const Row& row : with_number_type(dtype, []<typename T>() { return std::span<const Row>(kRows<T>); })) {
    if (row.name != step.word("function")) continue;
    const bool selects = row.name == "select";
    require(step.input("b").dtype == dtype, "operands differ in type");
    require(step.output("y").dtype == (row.compares ? DType::boolean : dtype), "the result has the wrong type");
    require(!selects || step.input("c").dtype == DType::boolean, "a condition is not boolean");
    return loop_kernel(Loop(step, preparation, selects ? 3 : 2), row.body);
  }
  reject_plan("no function is named " + step.word("function"));
}

}  // namespace

extern constexpr Algorithm elementwise{"elementwise", "direct", prepare};

}  // namespace swapserve::cpu
