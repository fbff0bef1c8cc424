#pragma once

#include "cpu/vector/conv/conv_kernel.h"
#include "cpu/vector/conv/winograd_transforms.h"

namespace swapserve::cpu::SWAPSERVE_ISA {

inline Index winograd_tile_count(const Convolution& conv, Index m) {
  return conv.batch * ceil_div(conv.y.output, m) * ceil_div(conv.x.output, m);
}

// Cycles to take every tile into the transformed domain and back.
template <typename T>
double winograd_transform_cycles(const Convolution& conv, Index m) {
  const double cycles_per_value = m == 6 ? 8 : 5;
  const Index vectors = ceil_div(conv.in_channels, kLanes<T>) + ceil_div(conv.out_channels, kLanes<T>);
  return product(winograd_tile_count(conv, m), m + 2, m + 2, vectors, cycles_per_value);
}

// One tile in the transformed domain: for each of its positions, a vector for each few channels.
template <typename T>
struct TransformedTile {
  T* data;
  Index position_stride;
  Index vector_stride;
};

// The base of both forms of Winograd's algorithm: the way into the transformed domain, and the way out.
template <typename T, int M>
class WinogradKernel : public ConvKernel<T> {
 protected:
  using ConvKernel<T>::ConvKernel;
  using ConvKernel<T>::conv_;
  using Transforms = WinogradTransforms<M, T>;
  static constexpr int kSide = M + 2;
  static constexpr Index kPositions = kSide * kSide;

  void transform_input(Index tile, Rows<const T> input, TransformedTile<T> target) const {
    const Pixel corner = corner_of(tile);
    const Index top = conv_.y.source(corner.y, 0);
    const Index left = conv_.x.source(corner.x, 0);
    const Index line_stride = conv_.x.input * input.stride;
    const Index channels = conv_.in_channels;
    Index origin = conv_.source_row(corner, 0, 0, 0) * input.stride;
    const auto transform_channels = [&](const auto& is_inside) SWAPSERVE_LAMBDA {
      for (Index channel = 0; channel < channels; channel += kLanes<T>) {
        const FirstLanes<T> lanes(channels - channel);
        const auto read = [&](Index row, Index column) SWAPSERVE_LAMBDA {
          const Index offset = origin + column * input.stride + row * line_stride;
          // The same place in the next tile.
          prefetch_to_l1(input.data + offset + M * input.stride);
          return is_inside(row, column) ? lanes.load(input.data + offset) : Vec<T>{};
        };
        transform_square<kSide>(Transforms::input, read, kSide, [&](Index row, const auto& values) SWAPSERVE_LAMBDA {
          T* line = target.data + row * kSide * target.position_stride;
          unroll<kSide>([&](auto i) SWAPSERVE_LAMBDA { store(line + i * target.position_stride, values[i]); });
        });
        origin += kLanes<T>;
        target.data += target.vector_stride;
      }
    };
    const Range rows{-top, conv_.y.input - top};
    const Range columns{-left, conv_.x.input - left};
    if (top >= 0 && left >= 0 && kSide <= rows.end && kSide <= columns.end) {
      transform_channels([](Index, Index) { return true; });
    } else {
      transform_channels([&](Index row, Index column) { return rows.contains(row) && columns.contains(column); });
    }
  }

  // `whole` and `source` both start at the first of the `channels`.
  void transform_output(Index tile, TransformedTile<const T> source, Index channels,
                        const Destination<T>& whole) const {
    if (conv_.pools) {
      write_tile<2>(corner_of(tile), source, channels, whole);
    } else {
      write_tile<1>(corner_of(tile), source, channels, whole);
    }
  }

 private:
  // Writes the maximum of each square of `Pool` outputs a side.
  template <int Pool>
  void write_tile(const Pixel& corner, TransformedTile<const T> source, Index channels,
                  const Destination<T>& whole) const {
    constexpr int kAcross = M / Pool;
    const Index line_stride = conv_.x.output / Pool;
    const Index first_line = (corner.image * conv_.y.output + corner.y) / Pool;
    const Destination<T> destination = whole.from_row(first_line * line_stride + corner.x / Pool);
    const Index height = std::min<Index>(M, conv_.y.output - corner.y);
    const Index width = std::min<Index>(M, conv_.x.output - corner.x) / Pool;
    for (Index channel = 0; channel < channels; channel += kLanes<T>, source.data += source.vector_stride) {
      const FirstLanes<T> lanes(channels - channel);
      const Vec<T> bias = load(destination.bias + channel);
      const auto read = [&](Index row, Index column) SWAPSERVE_LAMBDA {
        return load(source.data + column * source.position_stride + row * kSide * source.position_stride);
      };
      Vec<T> above[kAcross] = {};
      transform_square<kSide>(Transforms::output, read, height, [&](Index row, const auto& values) SWAPSERVE_LAMBDA {
        unroll<kAcross>([&](auto i) SWAPSERVE_LAMBDA {
          Vec<T> value = values[i * Pool];
          if constexpr (Pool == 2) {
            const Vec<T> pair = larger(value, values[i * Pool + 1]);
            value = larger(std::exchange(above[i], pair), pair);
            if (row % 2 == 0) return;
          }
          const Index pixel = row / Pool * line_stride + i;
          prefetch_to_l1(destination.y[pixel + kAcross] + channel);
          if (i < width) destination.put(pixel, channel, value + bias, lanes);
        });
      });
    }
    for (Index row = 0; row < height / Pool; ++row) {
      destination.finish.after_store(destination.y.from(row * line_stride, 0), width, channels);
    }
  }

  Pixel corner_of(Index tile) const {
    const Index across = ceil_div(conv_.x.output, M);
    const Index down = ceil_div(conv_.y.output, M);
    return {tile / across / down, 0, tile / across % down * M, tile % across * M};
  }
};

}  // namespace swapserve::cpu::SWAPSERVE_ISA
