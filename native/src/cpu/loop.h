#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "cpu/kernel.h"

namespace swapserve::cpu {

// A rectangle of an operand's elements.
template <typename T>
struct Plane {
  T* data;
  Index row_stride;
  Index column_stride;

  T& at(Index row, Index column) const { return data[row * row_stride + column * column_stride]; }
};

// The one loop behind every elementwise kernel. It walks the output `y` and the inputs `x`, `b` and `c`, as far as the
// step has them, in cache-sized rectangles. All have one shape, and broadcasting is a stride of 0.
class Loop {
 public:
  static constexpr std::size_t kOperands = 4;
  static constexpr Index kBlockElements = 2048;
  using PerOperand = std::array<Index, kOperands>;

  class Block {
   public:
    Index rows;
    Index columns;

    // Operand 0 is the output.
    template <typename T>
    Plane<T> plane(std::size_t operand) const {
      return {loop_.operands_[operand].data<T>(context_) + offsets_[operand], loop_.rows_.strides[operand],
              loop_.columns_.strides[operand]};
    }

   private:
    friend Loop;
    Block(const Loop& loop, const Context& context, Index index);

    const Loop& loop_;
    const Context& context_;
    PerOperand offsets_{};
  };

  Loop(const Step& step, Preparation& preparation, std::size_t inputs);

  // Whether the output's rows are contiguous, and each input's are contiguous or one repeated value.
  bool has_plain_rows() const;

  template <typename Body>
  void run(const Context& context, const Body& body) const {
    context.threads.for_ranges(block_count_, block_rows_ * block_columns_, [&](Range blocks, int) {
      for (Index index = blocks.begin; index < blocks.end; ++index) body(Block(*this, context, index));
    });
  }

 private:
  struct Dimension {
    Index size = 1;
    PerOperand strides{};
  };

  static std::vector<Dimension> merged_dimensions(const std::vector<const View*>& views);

  std::array<Operand, kOperands> operands_;
  std::vector<Dimension> outer_;
  Dimension rows_;
  Dimension columns_;
  Index block_rows_ = 1;
  Index block_columns_ = 1;
  Index block_count_ = 1;
};

// Makes a kernel of a function that fills one block.
template <typename Body>
KernelPtr loop_kernel(Loop loop, Body body) {
  struct LoopKernel final : Kernel {
    LoopKernel(Loop walked, Body called) : loop(std::move(walked)), body(std::move(called)) {}
    void run(const Context& context) const override { loop.run(context, body); }

    Loop loop;
    Body body;
  };
  return std::make_unique<LoopKernel>(std::move(loop), std::move(body));
}

}  // namespace swapserve::cpu
