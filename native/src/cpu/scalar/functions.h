#pragma once

#include <cmath>
#include <type_traits>

#include "core/error.h"

// What the binary operators mean for one pair of numbers of any type.
namespace swapserve::cpu::functions {

template <typename T>
void require_divisor(T divisor) {
  if (divisor == 0) throw Error(Code::invalid_argument, "an integer is divided by zero");
}

// The lowest integer over -1 traps on x86.
template <typename T>
bool is_minus_one(T value) {
  return std::is_signed_v<T> && value == static_cast<T>(-1);
}

inline constexpr auto add = []<typename T>(T a, T b) { return static_cast<T>(a + b); };
inline constexpr auto subtract = []<typename T>(T a, T b) { return static_cast<T>(a - b); };
inline constexpr auto multiply = []<typename T>(T a, T b) { return static_cast<T>(a * b); };

inline constexpr auto divide = []<typename T>(T a, T b) {
  if constexpr (std::is_integral_v<T>) {
    require_divisor(b);
    if (is_minus_one(b)) return static_cast<T>(-a);
  }
  return static_cast<T>(a / b);
};

// Has the sign of the dividend.
inline constexpr auto remainder = []<typename T>(T a, T b) {
  if constexpr (std::is_integral_v<T>) {
    require_divisor(b);
    return static_cast<T>(is_minus_one(b) ? 0 : a % b);
  } else {
    return std::fmod(a, b);
  }
};

// Has the sign of the divisor.
inline constexpr auto modulo = []<typename T>(T a, T b) {
  const T rest = remainder(a, b);
  return rest != 0 && (rest > 0) != (b > 0) ? static_cast<T>(rest + b) : rest;
};

inline constexpr auto power = []<typename T>(T base, T exponent) {
  if constexpr (std::is_integral_v<T>) {
    // The reciprocal of any other integer truncates to 0.
    if (exponent != 0 && !(exponent > 0) && base != 1 && !is_minus_one(base)) return T{0};
    T result = 1;
    for (; exponent != 0; exponent /= 2, base = multiply(base, base)) {
      if (exponent % 2 != 0) result = multiply(result, base);
    }
    return result;
  } else {
    return std::pow(base, exponent);
  }
};

// Both give NaN if either side is.
inline constexpr auto minimum = []<typename T>(T a, T b) { return a < b || std::isnan(a) ? a : b; };
inline constexpr auto maximum = []<typename T>(T a, T b) { return a > b || std::isnan(a) ? a : b; };

inline constexpr auto prelu = []<typename T>(T x, T slope) { return x > 0 ? x : multiply(x, slope); };

inline constexpr auto equal = []<typename T>(T a, T b) { return a == b; };
inline constexpr auto less = []<typename T>(T a, T b) { return a < b; };
inline constexpr auto less_or_equal = []<typename T>(T a, T b) { return a <= b; };

}  // namespace swapserve::cpu::functions
