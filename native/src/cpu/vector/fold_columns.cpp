// The second half of a transposed convolution (col2im). Each row of x holds, for one input pixel, what it adds to the
// output under every tap, ordered by group, tap and channel. The window is read backwards: an input position p reaches
// the output at p * stride + tap * dilation - pad_before.

#include "core/window.h"
#include "cpu/kernel.h"
#include "cpu/vector/simd.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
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
    const Index width = window_.x.output;
    context.threads.for_ranges(window_.output_pixels() / width, width * groups_ * channels_, [&](Range lines, int) {
      for (Index line = lines.begin; line < lines.end; ++line) {
        sum_line(window_.pixel_at(line * width), x_.data<const T>(context),
                 y_.data<T>(context) + line * width * y_stride_);
      }
    });
  }

 private:
  void sum_line(const Pixel& start, const T* x, T* y) const {
    for (Index pixel = 0; pixel < window_.x.output; ++pixel) {
      for_each_vector<T>(groups_ * channels_,
                         [&](Index i, auto lanes) { lanes.store(y + pixel * y_stride_ + i, Vec<T>{}); });
    }
    for_each_source(window_.z, start.z, [&](Index iz, Index kz) {
      for_each_source(window_.y, start.y, [&](Index iy, Index ky) {
        const Index first = ((start.image * window_.z.input + iz) * window_.y.input + iy) * window_.x.input;
        for (Index ix = 0; ix < window_.x.input; ++ix) {
          for (Index kx = 0; kx < window_.x.kernel; ++kx) {
            const Index pixel = window_.x.source(ix, kx);
            if (pixel < 0 || pixel >= window_.x.output) continue;
            add_tap(x + (first + ix) * x_stride_ + window_.tap_index(kz, ky, kx) * channels_, y + pixel * y_stride_);
          }
        }
      });
    });
  }

  void add_tap(const T* terms, T* y) const {
    for (Index group = 0; group < groups_; ++group, terms += window_.taps() * channels_, y += channels_) {
      for_each_vector<T>(channels_, [&](Index i, auto lanes) SWAPSERVE_LAMBDA {
        lanes.store(y + i, lanes.load(y + i) + lanes.load(terms + i));
      });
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

}  // namespace swapserve::cpu::SWAPSERVE_ISA
