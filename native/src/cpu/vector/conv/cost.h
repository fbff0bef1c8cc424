#pragma once

// The cost model behind `guess`. It counts cycles of a nominal core with two vector multiply-adds a cycle. Only the
// ranking of one layer's algorithms matters, so the constants are round figures from recent x86 servers.

#include "core/convolution.h"
#include "cpu/kernel.h"
#include "cpu/vector/tile.h"

namespace swapserve::cpu::SWAPSERVE_ISA {

struct Cost {
  // Cycles of arithmetic and of moving data within a core's own caches.
  double compute = 0;
  // Weights from beyond those caches. They are fetched ahead, and so hide behind the arithmetic as far as it lasts.
  double streamed_bytes = 0;
  // Data that a pass of its own moves to or from there.
  double spilled_bytes = 0;

  double seconds(const Machine& machine) const {
    constexpr double kCyclesPerSecond = 3e9;
    constexpr double kBytesPerCycle = 5;
    constexpr double kImperfectOverlap = 0.2;
    const double streaming = streamed_bytes / kBytesPerCycle;
    const double overlapped = std::max(compute, streaming) + kImperfectOverlap * std::min(compute, streaming);
    return (overlapped + spilled_bytes / kBytesPerCycle) / (kCyclesPerSecond * machine.threads);
  }
};

template <typename... Factors>
constexpr double product(Factors... factors) {
  return (static_cast<double>(factors) * ...);
}

// Cycles of the register tile for `rows` x `columns` sums of `depth` terms that come in `runs` runs.
template <typename T>
double product_cycles(Index rows, double depth, Index columns, double runs = 1) {
  constexpr double kLatency = 4;
  constexpr double kRunOverhead = 8;
  constexpr double kTileOverhead = 30;
  const auto panel_cycles = [&](Index vectors) {
    const auto tiles = static_cast<double>(ceil_div(rows, tile_rows(vectors)));
    const double height = static_cast<double>(rows) / tiles;
    const auto width = static_cast<double>(vectors);
    const double step = std::max({height * width / 2, (height + width + 1) / 2, 2 * width, kLatency});
    return tiles * (depth * step + runs * kRunOverhead + kTileOverhead + height * width);
  };
  const Index vectors = ceil_div(columns, kLanes<T>);
  const Index rest = vectors % kPanelVectors;
  const Index whole_panels = vectors / kPanelVectors;
  return product(whole_panels, panel_cycles(kPanelVectors)) + (rest > 0 ? panel_cycles(rest) : 0);
}

// The plain product of a convolution's patches with its filters.
template <typename T>
Cost patch_product_cost(const Convolution& conv, Index runs) {
  return {.compute = product(conv.groups, product_cycles<T>(conv.output_pixels(), product(conv.depth()),
                                                            conv.out_channels, product(runs))),
          .streamed_bytes = product(conv.groups, conv.depth(), round_up(conv.out_channels, kLanes<T>), sizeof(T))};
}

}  // namespace swapserve::cpu::SWAPSERVE_ISA
