// Scalar-matrix multiplication (Ofir and Ben-Artzi, arXiv 2411.15659): an output plane is a weighted sum of shifted
// input planes, so the vectors run along pixels and each weight is a scalar.
//
// For each channel and filter column, the input columns that it meets are copied into a strip as wide as the output.
// A filter row is then a contiguous block of that strip. With a vertical stride, each phase of rows has its own strip.
// The sums for a few output planes stay in registers across many weights.

#include <numeric>

#include "cpu/vector/conv/conv_kernel.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

constexpr int kPlanes = tile_rows(kPanelVectors);

// `planes` = or += the sum over k of weights[k][plane] * the block at offsets[k], for one stretch of pixels.
template <typename T, int Planes>
void add_blocks(const T* strips, std::span<const Index> offsets, const T* weights, const Destination<T>& planes) {
  Tile<T, Planes, kPanelVectors> tile(nullptr);
  for (const Index offset : offsets) {
    tile.add_products([&](auto plane) SWAPSERVE_LAMBDA { return weights[plane]; }, strips + offset);
    weights += Planes;
  }
  tile.store(planes, 0, kPanelWidth<T>);
}

template <typename T>
constexpr auto kAddBlocks = []<int... I>(std::integer_sequence<int, I...>) {
  return std::array{add_blocks<T, I + 1>...};
}(std::make_integer_sequence<int, kPlanes>{});

template <typename T>
class Smm final : public ConvKernel<T> {
  using ConvKernel<T>::conv_;

 public:
  static Assessment assess(const Convolution& conv, const Machine& machine) {
    constexpr double kUnalignedLoads = 1.3;
    constexpr double kCyclesPerMove = 1.5;
    const Index band = band_lines(conv);
    const double bands = product(conv.batch, conv.z.output, conv.groups, ceil_div(conv.y.output, band));
    const double sums =
        product_cycles<T>(conv.out_channels, product(conv.depth()), round_up(band * conv.x.output, kPanelWidth<T>));
    const double moves = product(conv.in_channels, conv.z.kernel, conv.x.kernel, phase_count(conv), strip_lines(conv)) +
                         product(conv.out_channels, band);
    const Cost cost{.compute = bands * (kUnalignedLoads * sums + product(kCyclesPerMove, moves, conv.x.output)),
                    .streamed_bytes = product(conv.groups, conv.depth(), conv.out_channels, sizeof(T))};
    return {.seconds = cost.seconds(machine)};
  }

  Smm(const Step& step, Preparation& preparation)
      : ConvKernel<T>(step, preparation),
        band_lines_(band_lines(conv_)),
        strip_size_(checked_product(strip_lines(conv_), conv_.x.output)),
        plane_size_(round_up(band_lines_ * conv_.x.output, kPanelWidth<T>) + kLanes<T>),
        chunk_channels_(std::clamp<Index>(kChunkDepth / conv_.taps(), 1, conv_.in_channels)),
        bands_(conv_.batch * conv_.z.output * ceil_div(conv_.y.output, band_lines_)),
        plane_parts_(std::min(ceil_div(preparation.machine().threads, bands_ * conv_.groups), plane_blocks())) {
    const Index strips = chunk_channels_ * conv_.z.kernel * conv_.x.kernel * phase_count(conv_);
    // The last stretch of pixels reads past its block. Those lanes are never stored in the output.
    strips_ = preparation.thread_scratch<T>(checked_product(strips, strip_size_) + kPanelWidth<T>);
    planes_ = preparation.thread_scratch<T>(checked_product(conv_.out_channels, plane_size_));
    for_each_weight(chunk_channels_, [&](Index channel, Index kz, Index ky, Index kx) {
      const Index strip =
          ((channel * conv_.z.kernel + kz) * conv_.x.kernel + kx) * phase_count(conv_) + ky % phase_period(conv_);
      offsets_.push_back(strip * strip_size_ + ky * conv_.y.dilation / conv_.y.stride * conv_.x.output);
    });
    filters_ = shared_filters<T>(step, preparation, "smm", conv_.groups * conv_.out_channels * conv_.depth(),
                                 [&](const Filters<T>& filters, T* packed) { pack(filters, packed); });
  }

  void run(const Context& context) const override {
    const Index per_plane = ceil_div(conv_.y.output, band_lines_);
    context.threads.for_each(bands_ * conv_.groups * plane_parts_, [&](Index task, int thread) {
      const Index band = task / (conv_.groups * plane_parts_);
      const Index group = task / plane_parts_ % conv_.groups;
      const Index top = band % per_plane * band_lines_;
      const Index first_pixel = (band / per_plane * conv_.y.output + top) * conv_.x.output;
      const Range pixels{first_pixel, first_pixel + std::min(band_lines_, conv_.y.output - top) * conv_.x.output};
      const Range blocks = share(plane_blocks(), plane_parts_, task % plane_parts_);
      const Range filters{blocks.begin * kPlanes, std::min(blocks.end * kPlanes, conv_.out_channels)};

      T* strips = strips_.data(context, thread);
      const Rows<T> planes{planes_.data(context, thread), plane_size_};
      for (Index first = 0; first < conv_.in_channels; first += chunk_channels_) {
        const Range channels{first, std::min(first + chunk_channels_, conv_.in_channels)};
        fill_strips(this->input(context, group), conv_.pixel_at(first_pixel), channels, strips);
        add_strips(strips, group, channels, filters, pixels.size(), planes);
      }
      write_pixels(planes.from(filters.begin, 0), filters.size(), pixels.size(),
                   this->destination(context, group * conv_.out_channels + filters.begin).from_row(first_pixel));
    });
  }

 private:
  // So many blocks of one stretch fit the first-level cache.
  static constexpr Index kChunkDepth = 128;

  static Index band_lines(const Convolution& conv) {
    constexpr Index kBandPixels = 512;
    return ceil_div(conv.y.output, ceil_div(conv.y.output, ceil_div(kBandPixels, conv.x.output)));
  }

  // Filter rows this far apart meet the same phase of input rows.
  static Index phase_period(const Convolution& conv) {
    return conv.y.stride / std::gcd(conv.y.stride, conv.y.dilation);
  }
  static Index phase_count(const Convolution& conv) { return std::min(phase_period(conv), conv.y.kernel); }

  static Index strip_lines(const Convolution& conv) {
    return band_lines(conv) + (conv.y.kernel - 1) * conv.y.dilation / conv.y.stride;
  }

  Index plane_blocks() const { return ceil_div(conv_.out_channels, kPlanes); }

  // In the paper's order: channel, filter column, filter row.
  template <typename Visit>
  void for_each_weight(Index channels, const Visit& visit) const {
    for (Index channel = 0; channel < channels; ++channel) {
      for_each_tap({{0, conv_.z.kernel}, {0, conv_.x.kernel}, {0, conv_.y.kernel}},
                   [&](Index kz, Index kx, Index ky) { visit(channel, kz, ky, kx); });
    }
  }

  // [group][block of planes][weight][plane]
  void pack(const Filters<T>& filters, T* packed) const {
    for (Index group = 0; group < conv_.groups; ++group) {
      for (Index first = 0; first < conv_.out_channels; first += kPlanes) {
        for_each_weight(conv_.in_channels, [&](Index channel, Index kz, Index ky, Index kx) {
          const Index k = conv_.tap_index(kz, ky, kx) * conv_.in_channels + channel;
          for (Index filter = first; filter < std::min(first + kPlanes, conv_.out_channels); ++filter) {
            *packed++ = filters.at(group * conv_.out_channels + filter, k);
          }
        });
      }
    }
  }

  // Line by line for all the channels together, which share their cache lines.
  void fill_strips(Rows<const T> input, const Pixel& corner, Range channels, T* strips) const {
    const Index phases = phase_count(conv_);
    const Index per_channel = conv_.z.kernel * conv_.x.kernel * phases * strip_size_;
    for_each_tap({{0, conv_.z.kernel}, {0, phases}, {0, strip_lines(conv_)}}, [&](Index kz, Index phase, Index line) {
      const Index iz = conv_.z.source(corner.z, kz);
      const Index iy = conv_.y.source(corner.y + line, 0) + phase * conv_.y.dilation % conv_.y.stride;
      const bool inside = conv_.z.contains(iz) && conv_.y.contains(iy);
      const Index first_pixel = inside ? ((corner.image * conv_.z.input + iz) * conv_.y.input + iy) * conv_.x.input : 0;
      for (Index kx = 0; kx < conv_.x.kernel; ++kx) {
        const Rows<T> target{
            strips + ((kz * conv_.x.kernel + kx) * phases + phase) * strip_size_ + line * conv_.x.output, per_channel};
        copy_columns(input.from(first_pixel, channels.begin), inside ? positions_inside(kx) : Range{}, kx,
                     channels.size(), target);
      }
    });
  }

  Range positions_inside(Index kx) const {
    const Index start = conv_.x.source(0, kx);
    const auto reaching = [&](Index column) {
      return std::clamp<Index>(ceil_div(column - start, conv_.x.stride), 0, conv_.x.output);
    };
    return {reaching(0), reaching(conv_.x.input)};
  }

  void copy_columns(Rows<const T> line, Range positions, Index kx, Index channels, Rows<T> target) const {
    const Index step = conv_.x.stride * line.stride;
    const Index start = conv_.x.source(0, kx) * line.stride;
    for (Index channel = 0; channel < channels; ++channel) {
      T* strip = target[channel];
      for (Index x = 0; x < positions.begin; ++x) strip[x] = 0;
#pragma GCC unroll 4
      for (Index x = positions.begin; x < positions.end; ++x) strip[x] = line.data[start + x * step + channel];
      for (Index x = positions.end; x < conv_.x.output; ++x) strip[x] = 0;
    }
  }

  void add_strips(const T* strips, Index group, Range channels, Range filters, Index pixels, Rows<T> planes) const {
    const std::span<const Index> offsets(offsets_.data(), channels.size() * conv_.taps());
    for (Index pixel = 0; pixel < pixels; pixel += kPanelWidth<T>) {
      for (Index filter = filters.begin; filter < filters.end; filter += kPlanes) {
        const Index count = std::min<Index>(kPlanes, filters.end - filter);
        const T* weights =
            filters_ + (group * conv_.out_channels + filter) * conv_.depth() + channels.begin * conv_.taps() * count;
        const Destination<T> sums{planes.from(filter, pixel)};
        kAddBlocks<T>[count - 1](strips + pixel, offsets, weights, sums.for_block(channels.begin == 0, false));
      }
    }
  }

  // Back to channels-last.
  static void write_pixels(Rows<const T> planes, Index channels, Index pixels, const Destination<T>& destination) {
    for (Index pixel = 0; pixel < pixels; ++pixel) {
      for_each_vector<T>(channels, [&](Index first, auto lanes) SWAPSERVE_LAMBDA {
        Vec<T> sums{};
        unroll<kLanes<T>>([&](auto lane)
                              SWAPSERVE_LAMBDA { sums[lane()] = planes[std::min(first + lane, channels - 1)][pixel]; });
        destination.put(pixel, first, sums + load(destination.bias + first), lanes);
      });
    }
    destination.finish.after_store(destination.y, pixels, channels);
  }

  Index band_lines_;
  Index strip_size_;
  Index plane_size_;
  Index chunk_channels_;
  Index bands_;
  Index plane_parts_;
  // Where the block for each weight of a chunk of channels starts.
  std::vector<Index> offsets_;
  Scratch<T> strips_;
  Scratch<T> planes_;
  const T* filters_;
};

}  // namespace

extern constexpr Algorithm conv_smm = conv_algorithm<Smm>("conv", "smm");

}  // namespace swapserve::cpu::SWAPSERVE_ISA
