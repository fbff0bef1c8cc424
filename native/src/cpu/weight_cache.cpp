#include "cpu/weight_cache.h"

#include <mutex>
#include <unordered_map>

namespace swapserve::cpu {
namespace {

struct Cache {
  std::mutex mutex;
  std::unordered_map<std::string, std::weak_ptr<const Buffer>> entries;
};

// Never destroyed: other threads may still free weights while the process exits.
Cache& cache() {
  static auto* const instance = new Cache;
  return *instance;
}

struct Entry {
  std::string key;
  Buffer buffer;

  ~Entry() {
    const std::lock_guard lock(cache().mutex);
    const auto found = cache().entries.find(key);
    if (found != cache().entries.end() && found->second.expired()) cache().entries.erase(found);
  }
};

std::shared_ptr<const Buffer> find_locked(const std::string& key) {
  const auto found = cache().entries.find(key);
  return found == cache().entries.end() ? nullptr : found->second.lock();
}

}  // namespace

std::shared_ptr<const Buffer> share_weights(const std::string& key, const std::function<Buffer()>& build) {
  {
    const std::lock_guard lock(cache().mutex);
    if (auto held = find_locked(key)) return held;
  }
  const auto entry = std::make_shared<Entry>();
  entry->key = key;
  entry->buffer = build();

  // Building takes too long to hold the lock, so another thread may have finished first.
  const std::lock_guard lock(cache().mutex);
  if (auto held = find_locked(key)) return held;
  std::shared_ptr<const Buffer> built(entry, &entry->buffer);
  cache().entries[key] = built;
  return built;
}

}  // namespace swapserve::cpu
