#include "core/window.h"

namespace swapserve {
namespace {

Axis read_axis(const Step& step, std::size_t axis) {
  const auto read = [&](const char* name, Index least) {
    const std::vector<Index> values = step.integers(name);
    require(values.size() == 3 && values[axis] >= least, "a window attribute is out of range");
    return values[axis];
  };
  return {.input = read("input_size", 0),
          .output = read("output_size", 1),
          .kernel = read("kernel", 1),
          .stride = read("stride", 1),
          .dilation = read("dilation", 1),
          .pad_before = read("pad_before", 0),
          .pad_after = read("pad_after", 0)};
}

}  // namespace

Window Window::of(const Step& step, Index pixels_per_row) {
  const Window window{step.integer("batch"), read_axis(step, 0), read_axis(step, 1), read_axis(step, 2)};
  const auto volume = [&](Index images, Index Axis::* size) {
    return checked_product(checked_product(images, window.z.*size), checked_product(window.y.*size, window.x.*size));
  };
  require(window.batch >= 1 && volume(1, &Axis::kernel) >= 1, "a window is empty");
  require(step.input("x").rows(2).shape[0] == volume(window.batch, &Axis::input), "a window does not fit its input");
  require(step.output("y").rows(2).shape[0] * pixels_per_row == volume(window.batch, &Axis::output),
          "a window does not fit its output");
  return window;
}

std::string Window::key() const {
  std::string key = std::to_string(batch);
  for (const Axis& axis : {z, y, x}) {
    for (const Index value : {axis.input, axis.output, axis.kernel, axis.stride, axis.dilation, axis.pad_before}) {
      key += ',' + std::to_string(value);
    }
  }
  return key;
}

}  // namespace swapserve
