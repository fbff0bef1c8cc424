#pragma once

#include <cstddef>
#include <string>

#include "core/buffer.h"
#include "core/dtype.h"

namespace swapserve {

// Where a constant's elements can be read while a plan is being prepared: borrowed memory, or a borrowed file.
struct Constant {
  // Equal keys mean equal contents.
  std::string key;
  DType stored_type = DType::float32;
  Index count = 0;
  const std::byte* memory = nullptr;
  int file = -1;
  Index file_offset = 0;

  // float16 is widened on loading.
  DType loaded_type() const { return stored_type == DType::float16 ? DType::float32 : stored_type; }
  Index loaded_bytes() const { return count * size_of(loaded_type()); }
  Buffer load() const;
};

}  // namespace swapserve
