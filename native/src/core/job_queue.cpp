#include "core/job_queue.h"

#include <chrono>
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
    waiting_ = true;
  }
  posted_.notify_one();
}

void JobQueue::serve() {
  for (;;) {
    // Under load the next job comes sooner than a sleeping thread would wake.
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(400);
    while (!has_waiting_jobs() && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
    std::unique_lock lock(mutex_);
    posted_.wait(lock, [this] { return closing_ || !jobs_.empty(); });
    if (jobs_.empty()) return;
    const std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    waiting_ = !jobs_.empty();
    lock.unlock();
    job();
  }
}

}  // namespace swapserve
