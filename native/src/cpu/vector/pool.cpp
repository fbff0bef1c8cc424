// Max and average pooling. With `count_padding`, an average divides by the taps inside the padded input.

#include <limits>

#include "cpu/vector/simd.h"
#include "cpu/window_kernel.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

template <typename T>
class Pool : public WindowKernel<T> {
 protected:
  using WindowKernel<T>::WindowKernel;

  // y = finish(the taps of each channel, folded by `combine` from `neutral`).
  template <typename Combine, typename Last>
  SWAPSERVE_INLINE void fold_window(const Pixel& pixel, const Taps& taps, const T* x, T* y, T neutral,
                                    const Combine& combine, const Last& finish) const {
    const Window& window = this->window_;
    const auto fold = [&]<int Vectors>(Index channel, auto lanes) SWAPSERVE_LAMBDA {
      Vec<T> results[Vectors];
      unroll<Vectors>([&](auto v) SWAPSERVE_LAMBDA { results[v] = splat(neutral); });
      for (Index kz = taps.z.begin; kz < taps.z.end; ++kz) {
        for (Index ky = taps.y.begin; ky < taps.y.end; ++ky) {
          const T* tap = x + window.source_row(pixel, kz, ky, taps.x.begin) * this->x_stride_ + channel;
          for (Index kx = 0; kx < taps.x.size(); ++kx, tap += window.x.dilation * this->x_stride_) {
            unroll<Vectors>(
                [&](auto v) SWAPSERVE_LAMBDA { results[v] = combine(results[v], lanes.load(tap + v * kLanes<T>)); });
          }
        }
      }
      unroll<Vectors>([&](auto v) SWAPSERVE_LAMBDA { lanes.store(y + channel + v * kLanes<T>, finish(results[v])); });
    };
    constexpr int kWide = 4;
    Index channel = 0;
    for (; channel + kWide * kLanes<T> <= this->channels_; channel += kWide * kLanes<T>) {
      fold.template operator()<kWide>(channel, AllLanes<T>{});
    }
    for_each_vector<T>(this->channels_ - channel,
                       [&](Index i, auto lanes) SWAPSERVE_LAMBDA { fold.template operator()<1>(channel + i, lanes); });
  }
};

template <typename T>
class MaxPool final : public Pool<T> {
 public:
  MaxPool(const Step& step, Preparation& preparation) : Pool<T>(step, preparation) {}

  void run(const Context& context) const override {
    this->for_each_pixel(context, [&](const Pixel& pixel, const T* x, T* y) {
      this->fold_window(
          pixel, this->window_.taps_inside(pixel), x, y, -std::numeric_limits<T>::infinity(),
          // NaN spreads, as it does in PyTorch.
          [](Vec<T> best, Vec<T> value) SWAPSERVE_LAMBDA { return larger(best, value); },
          [](Vec<T> best) SWAPSERVE_LAMBDA { return best; });
    });
  }
};

template <typename T>
class AveragePool final : public Pool<T> {
 public:
  AveragePool(const Step& step, Preparation& preparation)
      : Pool<T>(step, preparation), count_padding_(step.integer("count_padding") != 0) {}

  void run(const Context& context) const override {
    this->for_each_pixel(context, [&](const Pixel& pixel, const T* x, T* y) {
      const Taps taps = this->window_.taps_inside(pixel);
      const T share = 1 / static_cast<T>(std::max<Index>(1, count_padding_ ? padded_taps(pixel) : taps.count()));
      this->fold_window(
          pixel, taps, x, y, T{0}, [](Vec<T> sum, Vec<T> value) SWAPSERVE_LAMBDA { return sum + value; },
          [&](Vec<T> sum) SWAPSERVE_LAMBDA { return sum * share; });
    });
  }

 private:
  // Fewer than the kernel has where ceil_mode lets a window overhang even the padding.
  Index padded_taps(const Pixel& pixel) const {
    const auto along = [](const Axis& axis, Index position) {
      return axis.taps_within(position, -axis.pad_before, axis.input + axis.pad_after).size();
    };
    return along(this->window_.z, pixel.z) * along(this->window_.y, pixel.y) * along(this->window_.x, pixel.x);
  }

  bool count_padding_;
};

}  // namespace

extern constexpr Algorithm max_pool{"max_pool", "direct", prepare_for_floats<MaxPool>};
extern constexpr Algorithm average_pool{"average_pool", "direct", prepare_for_floats<AveragePool>};

}  // namespace swapserve::cpu::SWAPSERVE_ISA
