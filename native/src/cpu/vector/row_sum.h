#pragma once

#include "cpu/vector/simd.h"

namespace swapserve::cpu::SWAPSERVE_ISA {

// Sums grow in stretches of this many terms, which keeps the rounding error of a long one small.
inline constexpr Index kSumStretch = 256;

// The sum of term(i) over the vectors of a row, and of scalar_term(i) over the elements after the last whole vector.
template <typename T, typename Term, typename ScalarTerm>
SWAPSERVE_INLINE T sum_terms(Index count, const Term& term, const ScalarTerm& scalar_term) {
  constexpr Index kStep = kLanes<T>;
  const Index whole = count - count % kStep;
  double total = 0;
  for (Index start = 0; start < whole; start += kSumStretch * kStep) {
    const Index end = std::min(whole, start + kSumStretch * kStep);
    Vec<T> even{};
    Vec<T> odd{};
    Index i = start;
    for (; i + kStep < end; i += 2 * kStep) {
      even += term(i);
      odd += term(i + kStep);
    }
    if (i < end) even += term(i);
    total += sum_lanes<T>(even + odd);
  }
  for (Index i = whole; i < count; ++i) total += scalar_term(i);
  return static_cast<T>(total);
}

// The sum of map(element), where `map` takes vectors and scalars alike.
template <typename T, typename Map>
SWAPSERVE_INLINE T sum_row(const T* row, Index count, const Map& map) {
  return sum_terms<T>(
      count, [&](Index i) SWAPSERVE_LAMBDA { return map(load(row + i)); },
      [&](Index i) SWAPSERVE_LAMBDA { return map(row[i]); });
}

template <typename T>
SWAPSERVE_INLINE T sum_row(const T* row, Index count) {
  return sum_row(row, count, [](auto value) SWAPSERVE_LAMBDA { return value; });
}

}  // namespace swapserve::cpu::SWAPSERVE_ISA
