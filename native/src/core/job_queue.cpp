#include "core/job_queue.h"

#include <utility>

namespace swapserve {

JobQueue::JobQueue() : thread_([this] { serve(); }) {}

JobQueue::~JobQueue() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  posted_.notify_one();
  thread_.join();
}

void JobQueue::post(std::function<void()> job) {
  {
    const std::lock_guard lock(mutex_);
    jobs_.push_back(std::move(job));
  }
  posted_.notify_one();
}

bool JobQueue::has_waiting_jobs() {
  const std::lock_guard lock(mutex_);
  return !jobs_.empty();
}

void JobQueue::serve() {
  for (;;) {
    std::unique_lock lock(mutex_);
    posted_.wait(lock, [this] { return closing_ || !jobs_.empty(); });
    if (jobs_.empty()) return;
    const std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    job();
  }
}

}  // namespace swapserve
