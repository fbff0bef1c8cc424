#pragma once

#include <functional>
#include <memory>
#include <string>

#include "core/buffer.h"

namespace swapserve::cpu {

// The buffer that some program in this process holds under `key`, or else a new one from `build`. The cache itself
// keeps nothing alive, so plans and versions of a model share weights, and the last of them frees them.
std::shared_ptr<const Buffer> share_weights(const std::string& key, const std::function<Buffer()>& build);

}  // namespace swapserve::cpu
