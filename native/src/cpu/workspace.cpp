#include "cpu/workspace.h"

namespace swapserve::cpu {

void Workspace::add_need(Index bytes) {
  const std::lock_guard lock(needs_mutex_);
  needs_.insert(bytes);
}

void Workspace::remove_need(Index bytes) {
  {
    const std::lock_guard lock(needs_mutex_);
    needs_.erase(needs_.find(bytes));
  }
  // The caller may be the event loop, which must not wait for a run. The next run will look again.
  const std::unique_lock idle(memory_mutex_, std::try_to_lock);
  if (idle) release_if_oversized();
}

void Workspace::release_if_oversized() {
  std::unique_lock lock(needs_mutex_);
  const Index largest = needs_.empty() ? 0 : *needs_.rbegin();
  lock.unlock();
  if (memory_.size() > largest) memory_ = Buffer();
}

}  // namespace swapserve::cpu
