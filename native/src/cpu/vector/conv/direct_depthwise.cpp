// With no sum over channels, the vectors run across channels and the register tile is a stretch of one output line.

#include "cpu/vector/conv/direct_depthwise.h"

#include "cpu/vector/conv/conv_kernel.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

// Most networks have maps whose width is a multiple of 7.
constexpr int kPixels = 7;
constexpr Index kLines = 14;
constexpr Index kColumnBytes = 24 << 10;

template <typename T>
class Depthwise final : public ConvKernel<T> {
  using ConvKernel<T>::conv_;

 public:
  Depthwise(const Step& step, Preparation& preparation)
      : ConvKernel<T>(step, preparation), fill_column_(choose_function()) {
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
    const Index lines = conv_.output_pixels() / conv_.x.output;
    // Threads share out what the pointwise layers around this one do: lines, or on a small map channels.
    const bool is_small = lines < kLines;
    const Index threads = context.threads.size();
    const Index bands = is_small ? 1 : std::min(lines, round_up(ceil_div(lines, kLines), threads));
    const Index stretches = ceil_div(conv_.x.output, kPixels);
    const Index vectors = ceil_div(conv_.groups, kLanes<T>);
    const Index window_bytes = (conv_.y.kernel + 1) * (kPixels * conv_.x.stride + conv_.x.kernel) * kVectorBytes;
    const Index chunks =
        std::min(vectors, round_up(ceil_div(vectors * window_bytes, kColumnBytes), is_small ? threads : 1));
    const Index work = lines / bands * kPixels * conv_.groups / chunks * conv_.x.kernel;
    context.threads.for_ranges(bands * stretches * chunks, work, [&](Range tasks, int) {
      for (Index task = tasks.begin; task < tasks.end; ++task) {
        const Range chunk = share(vectors, chunks, task % chunks);
        const Column column{share(lines, bands, task / chunks / stretches),
                            task / chunks % stretches * kPixels,
                            {chunk.begin * kLanes<T>, std::min(chunk.end * kLanes<T>, conv_.groups)}};
        (this->*fill_column_)(column, this->input(context, column.channels.begin),
                              this->destination(context, column.channels.begin));
      }
    });
  }

 private:
  // A stretch of pixels and channels, down a band of lines. Each line finds most of its input in the first-level
  // cache, where the line before left it.
  struct Column {
    Range lines;
    Index x;
    Range channels;
  };

  using ColumnFunction = void (Depthwise::*)(const Column&, Rows<const T>, const Destination<T>&) const;

  // With the filter's width and stride known, an input is loaded once for all the outputs that it reaches.
  ColumnFunction choose_function() const {
    const auto is = [&](Index width, Index stride) {
      return conv_.x.dilation == 1 && conv_.x.kernel == width && conv_.x.stride == stride;
    };
    if constexpr (std::is_same_v<T, float>) {
      if (is(3, 1)) return &Depthwise::fill_column<3, 1>;
      if (is(3, 2)) return &Depthwise::fill_column<3, 2>;
      if (is(5, 1)) return &Depthwise::fill_column<5, 1>;
      if (is(5, 2)) return &Depthwise::fill_column<5, 2>;
      if (is(7, 1)) return &Depthwise::fill_column<7, 1>;
    }
    return &Depthwise::fill_column<0, 0>;
  }

  // A width of 0 stands for any filter.
  template <int Width, int Stride>
  void fill_column(const Column& column, Rows<const T> input, const Destination<T>& whole) const {
    const Index count = std::min<Index>(kPixels, conv_.x.output - column.x);
    const bool inside = count == kPixels && conv_.x.source(column.x, 0) >= 0 &&
                        conv_.x.source(column.x + kPixels - 1, conv_.x.kernel - 1) < conv_.x.input;
    Pixel pixel = conv_.pixel_at(column.lines.begin * conv_.x.output + column.x);
    for (Index line = column.lines.begin; line < column.lines.end; ++line, conv_.advance_line(pixel)) {
      const Destination<T> destination = whole.from_row(line * conv_.x.output + column.x);
      if (inside) {
        fill_stretch<Width, Stride, true>(pixel, count, column.channels, input, destination);
      } else {
        fill_stretch<Width, Stride, false>(pixel, count, column.channels, input, destination);
      }
      destination.finish.after_store(destination.y, count, column.channels.size());
    }
  }

  template <int Width, int Stride, bool Inside>
  SWAPSERVE_INLINE void fill_stretch(const Pixel& pixel, Index count, Range channels, Rows<const T> input,
                                     const Destination<T> destination) const {
    const Axis x = conv_.x;
    const Range planes = conv_.z.taps_inside(pixel.z);
    const Range rows = conv_.y.taps_inside(pixel.y);
    const Range columns{-x.source(pixel.x, 0), x.input - x.source(pixel.x, 0)};
    const Index line_step = conv_.y.dilation * x.input * input.stride;
    const Index plane_step = conv_.z.dilation * conv_.y.input * x.input * input.stride;
    const Index origin = conv_.source_row(pixel, planes.begin, rows.begin, 0) * input.stride;
    const Index taps = conv_.taps();
    const Index plane_taps = conv_.y.kernel * x.kernel;
    const T* filters = filters_ + channels.begin * taps + conv_.tap_index(planes.begin, rows.begin, 0) * kLanes<T>;
    for (Index channel = 0; channel < channels.size(); channel += kLanes<T>) {
      const FirstLanes<T> lanes(channels.size() - channel);
      Vec<T> sums[kPixels];
      unroll<kPixels>([&](auto p) SWAPSERVE_LAMBDA { sums[p] = load(destination.bias + channel); });
      for (Index plane = 0; plane < planes.size(); ++plane) {
        const T* filter = filters + channel * taps + plane * plane_taps * kLanes<T>;
        Index start = origin + plane * plane_step + channel;
        for (Index row = 0; row < rows.size(); ++row, filter += x.kernel * kLanes<T>, start += line_step) {
          const T* line = input.data + start;
          const auto value_at = [&](Index i) SWAPSERVE_LAMBDA {
            return Inside || columns.contains(i) ? lanes.load(line + i * input.stride) : Vec<T>{};
          };
          add_filter_row<Width, Stride>(x, filter, value_at, sums);
        }
      }
      unroll<kPixels>([&](auto p) SWAPSERVE_LAMBDA {
        if (Inside || p < count) destination.put(p, channel, sums[p], lanes);
      });
    }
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

  ColumnFunction fill_column_;
  const T* filters_;
};

}  // namespace

KernelPtr prepare_depthwise(const Step& step, Preparation& preparation) {
  return prepare_for_floats<Depthwise>(step, preparation);
}

}  // namespace swapserve::cpu::SWAPSERVE_ISA
