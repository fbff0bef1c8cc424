// With no sum over channels, the vectors run across channels and the register tile is a stretch of one output line.

#include "cpu/vector/conv/direct_depthwise.h"

#include "cpu/vector/conv/conv_kernel.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

// Most networks have maps whose width is a multiple of 7.
constexpr int kPixels = 7;

template <typename T>
class Depthwise final : public ConvKernel<T> {
  using ConvKernel<T>::conv_;

 public:
  Depthwise(const Step& step, Preparation& preparation) : ConvKernel<T>(step, preparation), line_(choose_line()) {
    // [vector of channels][tap][lane]
    const Index elements = round_up(conv_.groups, kLanes<T>) * conv_.taps();
    filters_ = shared_filters<T>(step, preparation, "depthwise", elements, [&](const Filters<T>& filters, T* packed) {
      for (Index channel = 0; channel < conv_.groups; ++channel) {
        T* lane = packed + channel / kLanes<T> * conv_.taps() * kLanes<T> + channel % kLanes<T>;
        for (Index tap = 0; tap < conv_.taps(); ++tap) lane[tap * kLanes<T>] = filters.at(channel, tap);
      }
    });
  }

  void run(const Context& context) const override {
    const Rows<const T> input = this->input(context, 0);
    const Destination<T> destination = this->destination(context, 0);
    const Index width = conv_.x.output;
    context.threads.for_ranges(
        conv_.output_pixels() / width, width * conv_.groups * conv_.x.kernel, [&](Range lines, int) {
          for (Index line = lines.begin; line < lines.end; ++line) {
            (this->*line_)(conv_.pixel_at(line * width), input, destination.from_row(line * width));
          }
        });
  }

 private:
  using LineFunction = void (Depthwise::*)(Pixel, Rows<const T>, const Destination<T>&) const;

  // With the filter's width and stride known, an input is loaded once for all the outputs that it reaches.
  LineFunction choose_line() const {
    const auto is = [&](Index width, Index stride) {
      return conv_.x.dilation == 1 && conv_.x.kernel == width && conv_.x.stride == stride;
    };
    if (is(3, 1)) return &Depthwise::fill_line<3, 1>;
    if (is(3, 2)) return &Depthwise::fill_line<3, 2>;
    if (is(5, 1)) return &Depthwise::fill_line<5, 1>;
    if (is(5, 2)) return &Depthwise::fill_line<5, 2>;
    if (is(7, 1)) return &Depthwise::fill_line<7, 1>;
    return &Depthwise::fill_line<0, 0>;
  }

  // A width of 0 stands for any filter.
  template <int Width, int Stride>
  void fill_line(Pixel pixel, Rows<const T> input, const Destination<T>& line) const {
    const Taps taps = conv_.taps_inside(pixel);
    for (; pixel.x < conv_.x.output; pixel.x += kPixels) {
      const Index count = std::min<Index>(kPixels, conv_.x.output - pixel.x);
      const Destination<T> destination = line.from_row(pixel.x);
      const bool inside = count == kPixels && conv_.x.source(pixel.x, 0) >= 0 &&
                          conv_.x.source(pixel.x + kPixels - 1, conv_.x.kernel - 1) < conv_.x.input;
      if (inside) {
        fill_stretch<Width, Stride, true>(pixel, taps, kPixels, input, destination);
      } else {
        fill_stretch<Width, Stride, false>(pixel, taps, count, input, destination);
      }
      destination.finish.after_store(destination.y, count, conv_.groups);
    }
  }

  template <int Width, int Stride, bool Inside>
  void fill_stretch(const Pixel& pixel, const Taps& taps, Index count, Rows<const T> input,
                    const Destination<T> destination) const {
    const Axis x = conv_.x;
    const Index left = x.source(pixel.x, 0);
    const Index line_step = conv_.y.dilation * x.input * input.stride;
    for_each_vector<T>(conv_.groups, [&](Index channel, auto lanes) SWAPSERVE_LAMBDA {
      Vec<T> sums[kPixels];
      unroll<kPixels>([&](auto p) SWAPSERVE_LAMBDA { sums[p] = load(destination.bias + channel); });
      for (Index kz = taps.z.begin; kz < taps.z.end; ++kz) {
        const T* filter = filters_ + channel * conv_.taps() + conv_.tap_index(kz, taps.y.begin, 0) * kLanes<T>;
        Index start = conv_.source_row(pixel, kz, taps.y.begin, 0) * input.stride + channel;
        for (Index ky = taps.y.begin; ky < taps.y.end; ++ky, filter += x.kernel * kLanes<T>, start += line_step) {
          const auto value_at = [&](Index column) SWAPSERVE_LAMBDA {
            return Inside || x.contains(left + column) ? lanes.load(input.data + (start + column * input.stride))
                                                       : Vec<T>{};
          };
          add_filter_row<Width, Stride>(x, filter, value_at, sums);
        }
      }
      unroll<kPixels>([&](auto p) SWAPSERVE_LAMBDA {
        if (Inside || p < count) destination.put(p, channel, sums[p], lanes);
      });
    });
  }

  template <int Width, int Stride, typename ValueAt>
  SWAPSERVE_INLINE static void add_filter_row(const Axis& x, const T* filter, const ValueAt& value_at,
                                              Vec<T> (&sums)[kPixels]) {
    if constexpr (Width == 0) {
      for (Index kx = 0; kx < x.kernel; ++kx) {
        const Vec<T> weight = load(filter + kx * kLanes<T>);
        unroll<kPixels>([&](auto p) SWAPSERVE_LAMBDA { sums[p] += weight * value_at(p * x.stride + kx * x.dilation); });
      }
    } else {
      Vec<T> weights[Width];
      unroll<Width>([&](auto kx) SWAPSERVE_LAMBDA { weights[kx] = load(filter + kx * kLanes<T>); });
      unroll<(kPixels - 1) * Stride + Width>([&](auto column) SWAPSERVE_LAMBDA {
        const Vec<T> value = value_at(column);
        unroll<kPixels>([&](auto p) SWAPSERVE_LAMBDA {
          constexpr int kTap = decltype(column)::value - decltype(p)::value * Stride;
          if constexpr (kTap >= 0 && kTap < Width) sums[p] += weights[kTap] * value;
        });
      });
    }
  }

  LineFunction line_;
  const T* filters_;
};

}  // namespace

KernelPtr prepare_depthwise(const Step& step, Preparation& preparation) {
  return prepare_for_floats<Depthwise>(step, preparation);
}

}  // namespace swapserve::cpu::SWAPSERVE_ISA
