#pragma once

#include <memory>
#include <string_view>

#include "core/backend.h"

namespace swapserve::cpu {

std::unique_ptr<Backend> make_backend(std::string_view instruction_set, int threads);

}  // namespace swapserve::cpu
