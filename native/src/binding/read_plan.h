#pragma once

#include <napi.h>

#include <span>
#include <vector>

#include "core/plan.h"

// From the plain objects of server/src/engine/spec.ts. The results borrow the memory of those objects' byte arrays.
namespace swapserve::binding {

Plan read_plan(Napi::Value value);

// Without its constants, which an assessment does not need.
Step read_step_outline(Napi::Value value);

std::span<std::byte> read_bytes(Napi::Value value);

template <typename Read>
auto read_list(Napi::Value value, const Read& read) {
  require(value.IsArray(), "expected an array");
  const auto array = value.As<Napi::Array>();
  std::vector<decltype(read(value))> items;
  items.reserve(array.Length());
  for (std::uint32_t i = 0; i < array.Length(); ++i) items.push_back(read(array.Get(i)));
  return items;
}

}  // namespace swapserve::binding
