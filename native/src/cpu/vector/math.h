#pragma once

// Transcendental functions of vectors. float gets approximations within a few units in the last place; double goes
// through the C library lane by lane.

#include <cmath>
#include <cstdint>
#include <numbers>

#include "cpu/vector/simd.h"

namespace swapserve::cpu::SWAPSERVE_ISA {

template <typename V, typename Scalar>
SWAPSERVE_INLINE V each_lane(V x, const Scalar& function) {
  for (std::size_t lane = 0; lane < sizeof(V) / sizeof(x[0]); ++lane) x[lane] = function(x[lane]);
  return x;
}

// c0 + c1 x + c2 x² + ...
template <typename... Higher>
SWAPSERVE_INLINE Vec<float> polynomial([[maybe_unused]] Vec<float> x, float c0, Higher... higher) {
  if constexpr (sizeof...(higher) == 0) {
    return splat(c0);
  } else {
    return polynomial(x, higher...) * x + c0;
  }
}

template <typename V>
SWAPSERVE_INLINE V magnitude(V x) {
  return at_least(x, -x);
}

// Adding this rounds a float below 2^22 to an integer, and leaves that integer in its low bits.
inline constexpr float kRounder = 0x1.8p23F;

// x * 2^n for whole n in [-252, 254].
SWAPSERVE_INLINE Vec<float> times_power_of_two(Vec<float> x, Vec<float> n) {
#if defined(__AVX512F__)
  return _mm512_maskz_scalef_ps(0xffff, x, n);
#else
  // In two factors, so that each is a normal number and the product overflows or vanishes by itself.
  using Bits = Vec<std::int32_t>;
  const Bits whole = reinterpret_cast<Bits>(n + kRounder) - reinterpret_cast<Bits>(splat(kRounder));
  const Bits half = whole >> 1;
  return x * reinterpret_cast<Vec<float> >((half + 127) << 23) *
         reinterpret_cast<Vec<float> >((whole - half + 127) << 23);
#endif
}

// (e^r - 1) / r by its Taylor series, for |r| <= ln(2) / 2.
SWAPSERVE_INLINE Vec<float> exp_slope(Vec<float> r) {
  return polynomial(r, 1.F, 1.F / 2, 1.F / 6, 1.F / 24, 1.F / 120, 1.F / 720);
}

// e^x = 2^n e^r with r = x - n ln 2. ln 2 comes in two parts, of which the first multiplies n exactly.
SWAPSERVE_INLINE Vec<float> exp(Vec<float> x) {
  constexpr float kLn2High = 355.F / 512;
  constexpr auto kLn2Low = static_cast<float>(std::numbers::ln2 - kLn2High);
  x = clamp(x, splat(-110.F), splat(90.F));
  const Vec<float> n = (x * std::numbers::log2e_v<float> + kRounder) - kRounder;
  const Vec<float> r = (x - n * kLn2High) - n * kLn2Low;
  return times_power_of_two(exp_slope(r) * r + 1.F, n);
}

SWAPSERVE_INLINE Vec<float> expm1(Vec<float> x) { return magnitude(x) < 0.34F ? exp_slope(x) * x : exp(x) - 1.F; }

SWAPSERVE_INLINE Vec<float> tanh(Vec<float> x) {
  const Vec<float> grown = expm1(2.F * at_most(x, splat(10.F)));
  return grown / (grown + 2.F);
}

// For x >= 0, within 1.5e-7: Abramowitz and Stegun, 7.1.26.
SWAPSERVE_INLINE Vec<float> erfc_of_magnitude(Vec<float> x) {
  const Vec<float> t = 1.F / (0.3275911F * x + 1.F);
  return t * polynomial(t, 0.254829592F, -0.284496736F, 1.421413741F, -1.453152027F, 1.061405429F) * exp(-x * x);
}

// Near zero, 1 - erfc cancels, and the Taylor series takes over.
SWAPSERVE_INLINE Vec<float> erf(Vec<float> x) {
  const Vec<float> series = x * (2 * std::numbers::inv_sqrtpi_v<float>)*polynomial(x * x, 1.F, -1.F / 3, 1.F / 10,
                                                                                   -1.F / 42, 1.F / 216, -1.F / 1320);
  const Vec<float> far = 1.F - erfc_of_magnitude(magnitude(x));
  return magnitude(x) < 0.5F ? series : (x < 0.F ? -far : far);
}

// x times the normal distribution function at x.
SWAPSERVE_INLINE Vec<float> gelu(Vec<float> x) {
  const Vec<float> tail = 0.5F * erfc_of_magnitude(magnitude(x) * (1 / std::numbers::sqrt2_v<float>));
  return x * (x < 0.F ? tail : 1.F - tail);
}

inline Vec<double> exp(Vec<double> x) {
  return each_lane(x, [](double value) { return std::exp(value); });
}

inline Vec<double> expm1(Vec<double> x) {
  return each_lane(x, [](double value) { return std::expm1(value); });
}

inline Vec<double> tanh(Vec<double> x) {
  return each_lane(x, [](double value) { return std::tanh(value); });
}

inline Vec<double> erf(Vec<double> x) {
  return each_lane(x, [](double value) { return std::erf(value); });
}

inline Vec<double> gelu(Vec<double> x) {
  return each_lane(x, [](double value) { return value * std::erfc(-value / std::numbers::sqrt2) / 2; });
}

template <typename V>
SWAPSERVE_INLINE V sigmoid(V x) {
  return 1 / (1 + exp(-x));
}

}  // namespace swapserve::cpu::SWAPSERVE_ISA
