#include "cpu/loop.h"

#include <cstdlib>

namespace swapserve::cpu {

// Ordered as the output is in memory, with neighbours joined wherever every operand allows it.
std::vector<Loop::Dimension> Loop::merged_dimensions(const std::vector<const View*>& views) {
  std::vector<Dimension> dimensions;
  for (std::size_t axis = 0; axis < views[0]->shape.size(); ++axis) {
    Dimension dimension{.size = views[0]->shape[axis]};
    for (std::size_t i = 0; i < views.size(); ++i) dimension.strides[i] = views[i]->strides[axis];
    if (dimension.size > 1) dimensions.push_back(dimension);
  }
  std::ranges::sort(dimensions, std::greater{}, [](const Dimension& dimension) { return dimension.strides[0]; });

  std::vector<Dimension> merged;
  for (Dimension inner : dimensions) {
    const auto continues = [&](Index outer_stride, Index stride) { return outer_stride == stride * inner.size; };
    if (!merged.empty() && std::ranges::equal(merged.back().strides, inner.strides, continues)) {
      inner.size *= merged.back().size;
      merged.pop_back();
    }
    merged.push_back(inner);
  }
  return merged;
}

Loop::Loop(const Step& step, Preparation& preparation, std::size_t inputs) {
  constexpr std::array kInputNames{"x", "b", "c"};
  std::vector<const View*> views{&step.output("y")};
  for (std::size_t i = 0; i < inputs; ++i) views.push_back(&step.input(kInputNames.at(i)));
  for (std::size_t i = 0; i < views.size(); ++i) {
    require(views[i]->shape == views[0]->shape, "elementwise operands differ in shape");
    operands_[i] = preparation.bind(views[i]);
  }

  outer_ = merged_dimensions(views);
  const auto take = [&](auto position) {
    const Dimension taken = *position;
    outer_.erase(position);
    return taken;
  };
  columns_.strides[0] = 1;
  if (!outer_.empty()) columns_ = take(outer_.end() - 1);

  // When `x` is contiguous along another axis than the output, squarish blocks over both use whole cache lines.
  const auto along_x = std::ranges::find(outer_, 1, [](const Dimension& dimension) { return dimension.strides[1]; });
  const bool transposes = std::abs(columns_.strides[1]) > 1 && along_x != outer_.end();
  if (!outer_.empty()) rows_ = take(transposes ? along_x : outer_.end() - 1);
  constexpr Index kSquareSide = 32;
  block_columns_ =
      std::min(columns_.size, transposes ? kBlockElements / std::min(rows_.size, kSquareSide) : kBlockElements);
  block_rows_ = std::min(rows_.size, kBlockElements / block_columns_);

  block_count_ = ceil_div(rows_.size, block_rows_) * ceil_div(columns_.size, block_columns_);
  for (const Dimension& dimension : outer_) block_count_ *= dimension.size;
}

bool Loop::has_plain_rows() const {
  return columns_.strides[0] == 1 &&
         std::ranges::all_of(columns_.strides, [](Index stride) { return stride == 0 || stride == 1; });
}

Loop::Block::Block(const Loop& loop, const Context& context, Index index) : loop_(loop), context_(context) {
  // Takes the next digit of the block's index, and returns how much of the dimension the block covers.
  const auto step_into = [&](const Dimension& dimension, Index block_size) {
    const Index blocks = ceil_div(dimension.size, block_size);
    const Index start = index % blocks * block_size;
    index /= blocks;
    for (std::size_t i = 0; i < kOperands; ++i) offsets_[i] += start * dimension.strides[i];
    return std::min(block_size, dimension.size - start);
  };
  columns = step_into(loop.columns_, loop.block_columns_);
  rows = step_into(loop.rows_, loop.block_rows_);
  for (auto dimension = loop.outer_.rbegin(); dimension != loop.outer_.rend(); ++dimension) step_into(*dimension, 1);
}

}  // namespace swapserve::cpu
