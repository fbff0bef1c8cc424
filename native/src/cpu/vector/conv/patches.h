#pragma once

// A patch is the input under one output pixel's window: a row of the matrix that im2col would write.

#include "core/convolution.h"
#include "cpu/vector/tile.h"

namespace swapserve::cpu::SWAPSERVE_ISA {

// Whether the channels under neighbouring taps of a filter row follow one another in memory.
inline bool taps_adjoin(const Convolution& conv) {
  return conv.x.dilation == 1 && conv.input_stride == conv.in_channels;
}

inline Index runs_per_patch(const Convolution& conv) {
  return taps_adjoin(conv) ? conv.z.kernel * conv.y.kernel : conv.taps();
}

// Calls visit(run) for each contiguous piece of a patch that lies under `taps` and within the columns `depth`.
// Offsets count from the input under the window's first tap.
template <typename Visit>
SWAPSERVE_INLINE void for_each_run(const Convolution& conv, const Taps& taps, Range depth, const Visit& visit) {
  const Index taps_per_run = taps_adjoin(conv) ? taps.x.size() : 1;
  for (Index kz = taps.z.begin; kz < taps.z.end; ++kz) {
    for (Index ky = taps.y.begin; ky < taps.y.end; ++ky) {
      const Index line = (kz * conv.z.dilation * conv.y.input + ky * conv.y.dilation) * conv.x.input;
      for (Index kx = taps.x.begin; kx < taps.x.end; kx += taps_per_run) {
        const Index start = conv.tap_index(kz, ky, kx) * conv.in_channels;
        const Index begin = std::max(start, depth.begin);
        const Index end = std::min(start + taps_per_run * conv.in_channels, depth.end);
        if (begin < end)
          visit(Run{(line + kx * conv.x.dilation) * conv.input_stride + begin - start, begin, end - begin});
      }
    }
  }
}

// Writes the columns `depth` of the patches of some output pixels, with zeros for the padding.
template <typename T>
void gather_patches(const Convolution& conv, Rows<const T> input, Range pixels, Range depth, Rows<T> target) {
  Pixel pixel = conv.pixel_at(pixels.begin);
  for (Index row = 0; row < pixels.size(); ++row, conv.advance(pixel)) {
    const Taps taps = conv.taps_inside(pixel);
    const Index origin = conv.source_row(pixel, 0, 0, 0) * input.stride;
    T* patch = target[row];
    if (taps.count() < conv.taps()) std::fill_n(patch, depth.size(), T{0});
    for_each_run(conv, taps, depth, [&](const Run& run) SWAPSERVE_LAMBDA {
      copy_row(input.data + (origin + run.input_offset), run.length, patch + (run.panel_row - depth.begin));
    });
  }
}

// Cycles to gather every patch once.
template <typename T>
double gather_cycles(const Convolution& conv) {
  constexpr Index kPatchOverhead = 20;
  constexpr Index kRunOverhead = 10;
  const Index per_patch = kPatchOverhead + runs_per_patch(conv) * kRunOverhead + 3 * conv.depth() / kLanes<T>;
  return static_cast<double>(conv.groups * conv.output_pixels()) * static_cast<double>(per_patch);
}

}  // namespace swapserve::cpu::SWAPSERVE_ISA
