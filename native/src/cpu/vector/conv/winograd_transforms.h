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

// Applies a one-dimensional transform along both axes of a square of `Size` vectors a side:
// read(row, column) gives them, and write(row, column, value) takes the results.
template <int Size, typename Transform, typename Read, typename Write>
SWAPSERVE_INLINE void transform_square(const Transform& transform, const Read& read, const Write& write) {
  using V = decltype(read(0, 0));
  using Line = decltype(transform(std::array<V, Size>{}));
  constexpr int kResults = std::tuple_size_v<Line>;
  Line columns[Size];
  unroll<Size>([&](auto column) SWAPSERVE_LAMBDA {
    std::array<V, Size> values;
    unroll<Size>([&](auto row) SWAPSERVE_LAMBDA { values[row] = read(row, column); });
    columns[column] = transform(values);
  });
  unroll<kResults>([&](auto row) SWAPSERVE_LAMBDA {
    std::array<V, Size> values;
    unroll<Size>([&](auto column) SWAPSERVE_LAMBDA { values[column] = columns[column][row]; });
    const Line results = transform(values);
    unroll<kResults>([&](auto column) SWAPSERVE_LAMBDA { write(row, column, results[column]); });
  });
}

}  // namespace swapserve::cpu::SWAPSERVE_ISA
