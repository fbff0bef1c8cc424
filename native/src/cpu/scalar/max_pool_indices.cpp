// MaxPool's second output: where the first maximum of each window lies, as the sum of its image, channel, z, y and x
// times the five `index_strides`.

#include "cpu/window_kernel.h"

namespace swapserve::cpu {
namespace {

template <typename T>
class MaxPoolIndices final : public WindowKernel<T, Index> {
 public:
  MaxPoolIndices(const Step& step, Preparation& preparation)
      : WindowKernel<T, Index>(step, preparation), strides_(step.integers("index_strides")) {
    require(strides_.size() == 5, "index_strides does not have five numbers");
  }

  void run(const Context& context) const override {
    const Window& window = this->window_;
    this->for_each_pixel(context, [&](const Pixel& pixel, const T* x, Index* y) {
      const Taps taps = window.taps_inside(pixel);
      for (Index channel = 0; channel < this->channels_; ++channel) {
        const T* best = nullptr;
        y[channel] = -1;
        for_each_tap(taps, [&](Index kz, Index ky, Index kx) {
          const T* value = x + window.source_row(pixel, kz, ky, kx) * this->x_stride_ + channel;
          if (best != nullptr && !(*value > *best)) return;
          best = value;
          y[channel] = pixel.image * strides_[0] + channel * strides_[1] + window.z.source(pixel.z, kz) * strides_[2] +
                       window.y.source(pixel.y, ky) * strides_[3] + window.x.source(pixel.x, kx) * strides_[4];
        });
      }
    });
  }

 private:
  std::vector<Index> strides_;
};

}  // namespace

extern constexpr Algorithm max_pool_indices{"max_pool_indices", "direct", prepare_for_floats<MaxPoolIndices>};

}  // namespace swapserve::cpu
