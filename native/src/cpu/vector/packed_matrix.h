#pragma once

#include "cpu/vector/tile.h"

namespace swapserve::cpu::SWAPSERVE_ISA {

// A stack of weight matrices [depth, columns], each cut into panels, in the order in which a product reads them.
// Panels are numbered through the whole stack.
template <typename T>
struct PackedMatrices {
  Index count;
  Index depth;
  Index columns;
  const T* data = nullptr;

  Index panels_each() const { return ceil_div(columns, kPanelWidth<T>); }
  Index panels() const { return count * panels_each(); }
  Index matrix_of(Index panel) const { return panel / panels_each(); }
  Index first_column(Index panel) const { return panel % panels_each() * kPanelWidth<T>; }
  // Counted through the columns of all matrices.
  Index stack_column(Index panel) const { return matrix_of(panel) * columns + first_column(panel); }
  Index padded_columns() const { return round_up(columns, kLanes<T>); }
  Index elements() const { return checked_product(checked_product(count, depth), padded_columns()); }
  Index offset_of(Index panel) const { return (matrix_of(panel) * padded_columns() + first_column(panel)) * depth; }

  Panel<T> panel(Index index) const {
    return {data + offset_of(index), std::min(kPanelWidth<T>, columns - first_column(index))};
  }

  // The weights in `rows` rows from a row of a panel on, running into the panels after it.
  std::span<const T> rows_from(const Panel<T>& panel, Index row, Index rows) const {
    const T* start = panel.row(row);
    const T* end = data + count * depth * padded_columns();
    return {start, static_cast<std::size_t>(std::min<Index>(rows * panel.width(), end - start))};
  }

  // Fills the panel's place in `memory` with element(row, column of the matrix). Padding is left as it is.
  template <typename Element>
  void pack(Index index, T* memory, const Element& element) const {
    // Short stretches of each column in turn suit a source that is stored either way round.
    constexpr Index kStretch = 16;
    const Index first = first_column(index);
    const Index valid = std::min(kPanelWidth<T>, columns - first);
    const Index width = round_up(valid, kLanes<T>);
    T* target = memory + offset_of(index);
    for (Index start = 0; start < depth; start += kStretch) {
      const Index end = std::min(depth, start + kStretch);
      for (Index column = 0; column < valid; ++column) {
        for (Index row = start; row < end; ++row) target[row * width + column] = element(row, first + column);
      }
    }
  }
};

}  // namespace swapserve::cpu::SWAPSERVE_ISA
