#include "core/constant.h"

#include <unistd.h>

#include <algorithm>
#include <cerrno>

namespace swapserve {
namespace {

void read_exactly(int file, Index offset, const Buffer& target) {
  constexpr Index kLongestRead = 1 << 30;
  for (Index done = 0; done < target.size();) {
    const Index got = pread(file, target.data() + done, std::min(target.size() - done, kLongestRead), offset + done);
    if (got < 0 && errno == EINTR) continue;
    if (got <= 0) throw Error(Code::data_loss, "the model's file can no longer be read in full");
    done += got;
  }
}

}  // namespace

Buffer Constant::load() const {
  Buffer stored(count * size_of(stored_type));
  if (file >= 0) {
    read_exactly(file, file_offset, stored);
  } else {
    std::copy_n(memory, stored.size(), stored.data());
  }
  if (stored_type != DType::float16) return stored;

  Buffer widened(loaded_bytes());
  std::transform(stored.data<Half>(), stored.data<Half>() + count, widened.data<float>(), widen);
  return widened;
}

}  // namespace swapserve
