#pragma once

#include <cstdint>

#include "core/error.h"

namespace swapserve {

// Sizes, offsets and strides. Signed, because strides and padded coordinates can be negative.
using Index = std::int64_t;

constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
constexpr Index round_up(Index a, Index multiple) { return ceil_div(a, multiple) * multiple; }

// For sizes that come from a plan. The limit leaves room to add and scale a few such products.
inline Index checked_product(Index a, Index b) {
  constexpr Index kLimit = Index{1} << 52;
  Index product = 0;
  require(!__builtin_mul_overflow(a, b, &product) && product <= kLimit && product >= -kLimit, "a size overflows");
  return product;
}

struct Range {
  Index begin = 0;
  Index end = 0;

  constexpr Index size() const { return end - begin; }
  constexpr bool contains(Index index) const { return begin <= index && index < end; }
  constexpr bool operator==(const Range&) const = default;
};

// One of `parts` consecutive ranges that cover [0, total) and differ in size by at most one.
constexpr Range share(Index total, Index parts, Index part) {
  return {total * part / parts, total * (part + 1) / parts};
}

}  // namespace swapserve
