#pragma once

// The register tile under every matrix product: a few rows of input times a panel of packed weights.

#include <array>
#include <span>

#include "core/buffer.h"
#include "cpu/vector/activate.h"

namespace swapserve::cpu::SWAPSERVE_ISA {

// 6 x 4 or 6 x 2 sums leave just enough registers for one row of weights and one broadcast input.
inline constexpr int kPanelVectors = kRegisters / 8;
inline constexpr int kMaxTileRows = 8;

template <typename T>
inline constexpr Index kPanelWidth = kPanelVectors * kLanes<T>;

constexpr Index tile_rows(Index vectors) { return vectors == kPanelVectors ? 6 : kMaxTileRows; }

// Up to kPanelWidth columns of a weight matrix, row after row. Rows are padded with zeros to whole vectors.
template <typename T>
struct Panel {
  const T* data;
  Index columns;

  Index vectors() const { return ceil_div(columns, kLanes<T>); }
  Index width() const { return vectors() * kLanes<T>; }
  const T* row(Index index) const { return data + index * width(); }
};

template <typename T>
Index tile_count(Index rows, const Panel<T>& panel) {
  return ceil_div(rows, tile_rows(panel.vectors()));
}

// A stretch of the sum over which both the input and the rows of the panel are consecutive.
struct Run {
  Index input_offset;
  Index panel_row;
  Index length;
  // For inputs that are found through a table.
  Index tap = 0;
};

// y = finish(sum + bias + addend). A long sum comes in blocks: then the addend is y itself for all but the first, and
// only the last has a finish.
template <typename T>
struct Destination {
  Rows<T> y;
  // A whole number of vectors, or null.
  const T* bias = nullptr;
  Rows<const T> addend{};
  Finish<T> finish{};

  Destination from_row(Index row) const { return {y.from(row, 0), bias, addend.from(row, 0), finish}; }

  // Stores one vector that has its bias already. `finish.after_store` must follow.
  template <typename Lanes>
  SWAPSERVE_INLINE void put(Index row, Index column, Vec<T> value, const Lanes& lanes) const {
    if (addend.data != nullptr) value += lanes.load(addend[row] + column);
    lanes.store(y[row] + column, finish.before_store(value));
  }

  Destination for_block(bool first, bool last) const {
    return {y, first ? bias : nullptr, first ? addend : y, last ? finish : Finish<T>{}};
  }
};

// Draws the weights that come next into the second-level cache, a little with each step of the sum, so that memory
// and arithmetic overlap.
struct Lookahead {
  const char* next = nullptr;
  Index bytes_per_step = 0;

  template <typename T>
  static Lookahead over(std::span<const T> weights, Index steps) {
    const auto bytes = static_cast<Index>(weights.size_bytes());
    return {reinterpret_cast<const char*>(weights.data()),
            std::min(2 * kCacheLine, ceil_div(bytes, std::max<Index>(steps, 1)))};
  }
};

template <typename T, int TileRows, int Vectors>
class Tile {
 public:
  SWAPSERVE_INLINE explicit Tile(const T* bias) {
    unroll<Vectors>([&](auto v) SWAPSERVE_LAMBDA {
      const Vec<T> start = bias != nullptr ? load(bias + v * kLanes<T>) : Vec<T>{};
      unroll<TileRows>([&](auto r) SWAPSERVE_LAMBDA { sums_[r][v] = start; });
    });
  }

  // One step of the sum: sums[r][v] += scalar(r) * vector v of `vectors`.
  template <typename Scalar>
  SWAPSERVE_INLINE void add_products(const Scalar& scalar, const T* vectors) {
    Vec<T> loaded[Vectors];
    unroll<Vectors>([&](auto v) SWAPSERVE_LAMBDA { loaded[v] = load(vectors + v * kLanes<T>); });
    unroll<TileRows>([&](auto r) SWAPSERVE_LAMBDA {
      const Vec<T> factor = splat<T>(scalar(r));
      unroll<Vectors>([&](auto v) SWAPSERVE_LAMBDA { sums_[r][v] += factor * loaded[v]; });
    });
  }

  // Asks now for the lines that `store` will touch.
  SWAPSERVE_INLINE static void prefetch(const Destination<T>& destination, Index first_row) {
    const auto request = [&](Rows<const T> rows) SWAPSERVE_LAMBDA {
      constexpr int kLines = ceil_div(Vectors * kVectorBytes, kCacheLine);
      constexpr Index kLineElements = kCacheLine / sizeof(T);
      unroll<TileRows * kLines>(
          [&](auto i) SWAPSERVE_LAMBDA { prefetch_to_l1(rows[first_row + i / kLines] + i % kLines * kLineElements); });
    };
    request(destination.y);
    if (destination.addend.data != nullptr && destination.addend.data != destination.y.data)
      request(destination.addend);
  }

  SWAPSERVE_INLINE void store(const Destination<T>& destination, Index first_row, Index columns) {
    const FirstLanes<T> tail(columns - (Vectors - 1) * kLanes<T>);
    const Rows<T> y = destination.y.from(first_row, 0);
    if (destination.addend.data != nullptr) {
      const Rows<const T> addend = destination.addend.from(first_row, 0);
      for_each_sum(tail,
                   [&](Vec<T>& sum, int r, Index i, auto lanes) SWAPSERVE_LAMBDA { sum += lanes.load(addend[r] + i); });
    }
    if (const Finish<T> finish = destination.finish; finish.clips()) {
      for_each_sum(tail, [&](Vec<T>& sum, int, Index, auto) SWAPSERVE_LAMBDA { sum = finish.clip(sum); });
    }
    for_each_sum(tail, [&](Vec<T>& sum, int r, Index i, auto lanes) SWAPSERVE_LAMBDA { lanes.store(y[r] + i, sum); });
    destination.finish.after_store(y, TileRows, columns);
  }

 private:
  template <typename Visit>
  SWAPSERVE_INLINE void for_each_sum(const FirstLanes<T>& tail, const Visit& visit) {
    unroll<TileRows>([&](auto r) SWAPSERVE_LAMBDA {
      unroll<Vectors - 1>([&](auto v) SWAPSERVE_LAMBDA { visit(sums_[r][v], r, v * kLanes<T>, AllLanes<T>{}); });
      visit(sums_[r][Vectors - 1], r, (Vectors - 1) * kLanes<T>, tail);
    });
  }

  Vec<T> sums_[TileRows][Vectors];
};

// One panel's product over some rows. `Input` says where a row's part of a run starts: input.start(row, run).
template <typename T, typename Input>
struct Product {
  Input input;
  std::span<const Run> runs;
  Panel<T> panel;
  Destination<T> destination;

  // Tiles differ in height by one at most, as a short last tile would be slow.
  void compute(Index rows, Lookahead& lookahead) const {
    const Index tiles = tile_count(rows, panel);
    const Index height = rows / tiles;
    const Index taller = rows % tiles;
    const auto& by_height = kFunctions[panel.vectors() - 1];
    if (taller > 0) by_height[height](*this, {0, taller * (height + 1)}, lookahead);
    by_height[height - 1](*this, {taller * (height + 1), rows}, lookahead);
  }

 private:
  template <int TileRows, int Vectors>
  static void compute_tiles(const Product& product, Range rows, Lookahead& lookahead) {
    constexpr Index kWidth = Vectors * kLanes<T>;
    // A wide panel outgrows the first-level cache, and a wide tile has the spare issue slots to fetch it early.
    constexpr int kLines = Vectors * kVectorBytes / kCacheLine;
    constexpr Index kStepsAhead = 8;
    const char* next = lookahead.next;
    const Index pace = lookahead.bytes_per_step;
    for (Index row = rows.begin; row < rows.end; row += TileRows) {
      Tile<T, TileRows, Vectors> tile(product.destination.bias);
      tile.prefetch(product.destination, row);
      for (const Run& run : product.runs) {
        const T* inputs[TileRows];
        unroll<TileRows>([&](auto r) SWAPSERVE_LAMBDA { inputs[r] = product.input.start(row + r, run); });
        const T* weights = product.panel.data + run.panel_row * kWidth;
        for (Index k = 0; k < run.length; ++k, weights += kWidth, next += pace) {
          prefetch_to_l2(next);
          if constexpr (kLines > 2) {
            prefetch_to_l2(next + kCacheLine);
            const char* soon = reinterpret_cast<const char*>(weights + kStepsAhead * kWidth);
            unroll<kLines>([&](auto line) SWAPSERVE_LAMBDA { prefetch_to_l1(soon + line * kCacheLine); });
          }
          tile.add_products([&](auto r) SWAPSERVE_LAMBDA { return inputs[r][k]; }, weights);
        }
      }
      tile.store(product.destination, row, product.panel.columns);
    }
    lookahead.next = next;
  }

  using TileFunction = void (*)(const Product&, Range, Lookahead&);

  // By vectors and by rows, each less one.
  static constexpr auto kFunctions = [] {
    std::array<std::array<TileFunction, kMaxTileRows>, kPanelVectors> table{};
    [&]<int... I>(std::integer_sequence<int, I...>) {
      ((table[I / kMaxTileRows][I % kMaxTileRows] =
            compute_tiles<std::min<int>(I % kMaxTileRows + 1, tile_rows(I / kMaxTileRows + 1)), I / kMaxTileRows + 1>),
       ...);
    }(std::make_integer_sequence<int, kPanelVectors * kMaxTileRows>{});
    return table;
  }();
};

template <typename T>
struct EvenRows {
  Rows<const T> rows;

  SWAPSERVE_INLINE const T* start(Index row, const Run& run) const { return rows[row] + run.input_offset; }
};

// The product for evenly spaced input rows, compiled once in tile.cpp.
template <typename T>
void multiply_panel(const Product<T, EvenRows<T>>& product, Index rows, Lookahead& lookahead);

}  // namespace swapserve::cpu::SWAPSERVE_ISA
