#pragma once

#include <cstdint>
#include <type_traits>

#include "core/error.h"
#include "core/half.h"
#include "core/index.h"

namespace swapserve {

enum class DType { float32, float64, float16, int32, int64, uint8, boolean };

constexpr Index size_of(DType dtype) {
  if (dtype == DType::float64 || dtype == DType::int64) return 8;
  if (dtype == DType::float32 || dtype == DType::int32) return 4;
  return dtype == DType::float16 ? 2 : 1;
}

// The with_* functions call `body.template operator()<T>()` with the C++ type of `dtype`.

template <typename Body>
auto with_float_type(DType dtype, const Body& body) {
  if (dtype == DType::float32) return body.template operator()<float>();
  require(dtype == DType::float64, "the kernel does not take this element type");
  return body.template operator()<double>();
}

// Booleans are bytes that hold 0 or 1.
template <typename Body>
auto with_number_type(DType dtype, const Body& body) {
  if (dtype == DType::int32) return body.template operator()<std::int32_t>();
  if (dtype == DType::int64) return body.template operator()<std::int64_t>();
  if (dtype == DType::uint8 || dtype == DType::boolean) return body.template operator()<std::uint8_t>();
  return with_float_type(dtype, body);
}

template <typename Body>
auto with_any_type(DType dtype, const Body& body) {
  if (dtype == DType::float16) return body.template operator()<Half>();
  return with_number_type(dtype, body);
}

}  // namespace swapserve
