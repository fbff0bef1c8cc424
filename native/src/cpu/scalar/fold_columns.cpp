// The second half of a transposed convolution (col2im). Each row of x holds, for one input pixel, what it adds to the
// output under every tap, ordered by group, tap and channel. The window is read backwards: an input position p reaches
// the output at p * stride + tap * dilation - pad_before.

#include <algorithm>

#include "core/window.h"
#include "cpu/kernel.h"

namespace swapserve::cpu {
namespace {

// Calls visit(input position, tap) for each pair that reaches an output position.
template <typename Visit>
void for_each_source(const Axis& axis, Index position, const Visit& visit) {
  for (Index tap = 0; tap < axis.kernel; ++tap) {
    const Index reach = position + axis.pad_before - tap * axis.dilation;
    if (reach % axis.stride == 0 && axis.contains(reach / axis.stride)) visit(reach / axis.stride, tap);
  }
}

template <typename T>
class FoldColumns final : public Kernel {
 public:
  FoldColumns(const Step& step, Preparation& preparation)
      : window_(Window::of(step)),
        groups_(step.integer("groups")),
        x_stride_(step.input("x").strides[0]),
        y_stride_(step.output("y").strides[0]),
        x_(preparation.bind(step.input("x"))),
        y_(preparation.bind(step.output("y"))) {
    require_one_type(step);
    const Index channels = step.output("y").shape[1];
    require(groups_ >= 1 && channels % groups_ == 0, "groups do not divide");
    require(step.input("x").shape[1] == checked_product(channels, window_.taps()), "columns do not fit");
    channels_ = channels / groups_;
  }

  void run(const Context& context) const override {
    context.threads.for_ranges(window_.output_pixels(), groups_ * channels_, [&](Range rows, int) {
      Pixel pixel = window_.pixel_at(rows.begin);
      for (Index row = rows.begin; row < rows.end; ++row, window_.advance(pixel)) {
        sum_pixel(pixel, x_.data<const T>(context), y_.data<T>(context) + row * y_stride_);
      }
    });
  }

 private:
  void sum_pixel(const Pixel& pixel, const T* x, T* y) const {
    std::fill_n(y, groups_ * channels_, T{0});
    for_each_source(window_.z, pixel.z, [&](Index iz, Index kz) {
      for_each_source(window_.y, pixel.y, [&](Index iy, Index ky) {
        for_each_source(window_.x, pixel.x, [&](Index ix, Index kx) {
          const Index row = ((pixel.image * window_.z.input + iz) * window_.y.input + iy) * window_.x.input + ix;
          add_tap(x + row * x_stride_ + window_.tap_index(kz, ky, kx) * channels_, y);
        });
      });
    });
  }

  void add_tap(const T* terms, T* y) const {
    for (Index group = 0; group < groups_; ++group, terms += window_.taps() * channels_, y += channels_) {
      std::transform(y, y + channels_, terms, y, std::plus{});
    }
  }

  Window window_;
  Index groups_;
  Index channels_ = 0;
  Index x_stride_;
  Index y_stride_;
  Operand x_;
  Operand y_;
};

}  // namespace

extern constexpr Algorithm fold_columns{"fold_columns", "direct", prepare_for_floats<FoldColumns>};

}  // namespace swapserve::cpu
