#pragma once

// The one-dimensional transforms of F(M, 3), which makes M outputs from M + 2 inputs with M + 2 multiplications:
//   y = output(filter(g) * input(x)).
// They evaluate and interpolate polynomials at 0, at pairs of points +-p, and at infinity (Lavin and Gray,
// arXiv 1509.09308). Each pair splits a transform into an even and an odd half, which it adds and subtracts.

#include <array>

#include "cpu/vector/simd.h"

namespace swapserve::cpu::SWAPSERVE_ISA {

template <int M, typename T>
struct WinogradTransforms;

// Points 0, +-1.
template <typename T>
struct WinogradTransforms<2, T> {
  using V = Vec<T>;
  static constexpr std::array<double, 3> kPoints{0, 1, -1};
  static constexpr std::array<double, 3> kFilterScales{1, 0.5, 0.5};

  SWAPSERVE_INLINE static std::array<V, 4> input(const std::array<V, 4>& x) {
    return {x[0] - x[2], x[2] + x[1], x[2] - x[1], x[3] - x[1]};
  }

  SWAPSERVE_INLINE static std::array<V, 2> output(const std::array<V, 4>& m) {
    return {m[0] + m[1] + m[2], m[1] - m[2] + m[3]};
  }
};

// Points 0, +-1, +-2.
template <typename T>
struct WinogradTransforms<4, T> {
  using V = Vec<T>;
  static constexpr std::array<double, 5> kPoints{0, 1, -1, 2, -2};
  static constexpr std::array<double, 5> kFilterScales{1. / 4, -1. / 6, -1. / 6, 1. / 24, 1. / 24};

  SWAPSERVE_INLINE static std::array<V, 6> input(const std::array<V, 6>& x) {
    const V even1 = x[4] - 4 * x[2];
    const V odd1 = x[3] - 4 * x[1];
    const V even2 = x[4] - x[2];
    const V odd2 = x[3] - x[1];
    return {4 * (x[0] - x[2]) + even2, even1 + odd1,     even1 - odd1,
            even2 + 2 * odd2,          even2 - 2 * odd2, (x[5] - x[3]) - 4 * odd2};
  }

  SWAPSERVE_INLINE static std::array<V, 4> output(const std::array<V, 6>& m) {
    const V even1 = m[1] + m[2];
    const V odd1 = m[1] - m[2];
    const V even2 = m[3] + m[4];
    const V odd2 = m[3] - m[4];
    return {m[0] + even1 + even2, odd1 + 2 * odd2, even1 + 4 * even2, odd1 + 8 * odd2 + m[5]};
  }
};

// Points 0, +-1, +-2, +-1/2.
template <typename T>
struct WinogradTransforms<6, T> {
  using V = Vec<T>;
  static constexpr std::array<double, 7> kPoints{0, 1, -1, 2, -2, 0.5, -0.5};
  static constexpr std::array<double, 7> kFilterScales{1, -2. / 9, -2. / 9, 1. / 90, 1. / 90, 32. / 45, 32. / 45};

  SWAPSERVE_INLINE static std::array<V, 8> input(const std::array<V, 8>& x) {
    const V even1 = x[2] + x[6] - T{4.25} * x[4];
    const V odd1 = x[1] + x[5] - T{4.25} * x[3];
    const V even2 = x[6] + T{0.25} * x[2] - T{1.25} * x[4];
    const V odd2 = x[5] + T{0.25} * x[1] - T{1.25} * x[3];
    const V even3 = x[6] + 4 * x[2] - 5 * x[4];
    const V odd3 = x[5] + 4 * x[1] - 5 * x[3];
    return {x[0] - x[6] + T{5.25} * (x[4] - x[2]),
            even1 + odd1,
            even1 - odd1,
            even2 + 2 * odd2,
            even2 - 2 * odd2,
            even3 + T{0.5} * odd3,
            even3 - T{0.5} * odd3,
            x[7] - x[1] + T{5.25} * (x[3] - x[5])};
  }

  SWAPSERVE_INLINE static std::array<V, 6> output(const std::array<V, 8>& m) {
    const V even1 = m[1] + m[2];
    const V odd1 = m[1] - m[2];
    const V even2 = m[3] + m[4];
    const V odd2 = m[3] - m[4];
    const V even3 = m[5] + m[6];
    const V odd3 = m[5] - m[6];
    return {m[0] + even1 + even2 + even3,           odd1 + 2 * odd2 + T{0.5} * odd3,
            even1 + 4 * even2 + T{0.25} * even3,    odd1 + 8 * odd2 + T{0.125} * odd3,
            even1 + 16 * even2 + T{0.0625} * even3, odd1 + 32 * odd2 + T{0.03125} * odd3 + m[7]};
  }
};

// What a filter's value at a point is multiplied by, so that the other two transforms have small whole factors.
template <int M>
constexpr double filter_scale(int point) {
  return point <= M ? WinogradTransforms<M, double>::kFilterScales[point] : 1;
}

// The filter, as a polynomial, at each point. At infinity that is its leading coefficient.
template <int M, typename V>
SWAPSERVE_INLINE std::array<V, M + 2> transform_filter(const std::array<V, 3>& g) {
  using Points = WinogradTransforms<M, double>;
  std::array<V, M + 2> values;
  unroll<M + 1>([&](auto i) SWAPSERVE_LAMBDA {
    values[i] = Points::kFilterScales[i] * (g[0] + Points::kPoints[i] * (g[1] + Points::kPoints[i] * g[2]));
  });
  values[M + 1] = g[2];
  return values;
}

// Applies a one-dimensional transform along both axes of a square of `Size` vectors a side. read(row, column) gives
// them, and write(row, results) takes each of the first `rows` rows of the result. Only a line at a time fits the
// registers, so the loops over lines stay loops.
template <int Size, typename Transform, typename Read, typename Write>
SWAPSERVE_INLINE void transform_square(const Transform& transform, const Read& read, Index rows, const Write& write) {
  using V = decltype(read(0, 0));
  constexpr int kResults = std::tuple_size_v<decltype(transform(std::array<V, Size>{}))>;
  const auto line_of = [](const auto& element) SWAPSERVE_LAMBDA {
    return [&]<int... I>(std::integer_sequence<int, I...>)
               SWAPSERVE_LAMBDA { return std::array<V, Size>{element(I)...}; }(std::make_integer_sequence<int, Size>{});
  };
  V half_done[kResults][Size];
#pragma GCC unroll 1
  for (Index column = 0; column < Size; ++column) {
    const auto results = transform(line_of([&](Index row) SWAPSERVE_LAMBDA { return read(row, column); }));
    unroll<kResults>([&](auto row) SWAPSERVE_LAMBDA { half_done[row][column] = results[row]; });
  }
#pragma GCC unroll 1
  for (Index row = 0; row < rows; ++row) {
    write(row, transform(line_of([&](Index column) SWAPSERVE_LAMBDA { return half_done[row][column]; })));
  }
}

}  // namespace swapserve::cpu::SWAPSERVE_ISA
