#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

namespace swapserve {

// Runs jobs in order on a thread of its own. Its destructor finishes those that are queued.
class JobQueue {
 public:
  JobQueue();
  ~JobQueue();
  JobQueue(const JobQueue&) = delete;
  JobQueue& operator=(const JobQueue&) = delete;

  // The job must not throw.
  void post(std::function<void()> job);
  bool has_waiting_jobs() const { return waiting_; }

 private:
  void serve();

  std::mutex mutex_;
  std::condition_variable posted_;
  std::deque<std::function<void()>> jobs_;
  std::atomic<bool> waiting_ = false;
  bool closing_ = false;
  std::thread thread_;
};

}  // namespace swapserve
