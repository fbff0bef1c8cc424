// Implicit GEMM: the product of im2col, but the patch matrix never exists as a whole. Each thread gathers one
// cache-sized piece of it by index arithmetic, just before the filters meet it.

#include "cpu/vector/conv/blocking.h"
#include "cpu/vector/conv/conv_kernel.h"
#include "cpu/vector/conv/patches.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

template <typename T>
class ImplicitGemm final : public ConvKernel<T> {
  using ConvKernel<T>::conv_;

 public:
  static Assessment assess(const Convolution& conv, const Machine& machine) {
    Cost cost = patch_product_cost<T>(conv, 1);
    cost.compute += gather_cycles<T>(conv);
    return {.seconds = cost.seconds(machine)};
  }

  ImplicitGemm(const Step& step, Preparation& preparation)
      : ConvKernel<T>(step, preparation),
        filters_(filter_matrices<T>(step, conv_, preparation)),
        blocking_(filters_, preparation.machine(), conv_.output_pixels(),
                  std::min(conv_.depth(), preparation.machine().l2_bytes / 512) * Index{sizeof(T)}),
        piece_stride_(round_up(ceil_div(conv_.depth(), blocking_.depth_blocks()), kLanes<T>)),
        pieces_(preparation.thread_scratch<T>(blocking_.largest_row_block() * piece_stride_)) {
    // With too few blocks of rows to go round, threads gather the same piece and share out the filters.
    const Index wanted = ceil_div(preparation.machine().threads, blocking_.row_blocks() * conv_.groups);
    filter_parts_ = std::min(wanted, filters_.panels_each());
  }

  void run(const Context& context) const override {
    const Index per_block = conv_.groups * filter_parts_;
    context.threads.for_each(blocking_.row_blocks() * per_block, [&](Index task, int thread) {
      const Range pixels = blocking_.rows(task / per_block);
      const Index group = task % per_block / filter_parts_;
      const Range panels = share(filters_.panels_each(), filter_parts_, task % filter_parts_);
      const Rows<T> piece{pieces_.data(context, thread), piece_stride_};
      for (Index block = 0; block < blocking_.depth_blocks(); ++block) {
        gather_patches(conv_, this->input(context, group), pixels, blocking_.depth(block), piece);
        multiply_piece(context, piece, pixels, block, group * filters_.panels_each(), panels);
      }
    });
  }

 private:
  void multiply_piece(const Context& context, Rows<const T> piece, Range pixels, Index block, Index first_panel,
                      Range panels) const {
    const Range depth = blocking_.depth(block);
    const Run run{0, depth.begin, depth.size()};
    for (Index i = panels.begin; i < panels.end; ++i) {
      const Panel<T> panel = filters_.panel(first_panel + i);
      const bool is_last = i + 1 == panels.end;
      const Panel<T> next = filters_.panel(first_panel + (is_last ? panels.begin : i + 1));
      const Index next_row = is_last ? depth.end : depth.begin;
      Lookahead lookahead = Lookahead::over(filters_.rows_from(next, next_row, depth.size()),
                                            tile_count(pixels.size(), panel) * depth.size());
      const Destination<T> destination = this->destination(context, filters_.stack_column(first_panel + i))
                                             .from_row(pixels.begin)
                                             .for_block(block == 0, block + 1 == blocking_.depth_blocks());
      multiply_panel<T>({{piece}, {&run, 1}, panel, destination}, pixels.size(), lookahead);
    }
  }

  PackedMatrices<T> filters_;
  Blocking<T> blocking_;
  Index piece_stride_;
  Scratch<T> pieces_;
  Index filter_parts_ = 1;
};

}  // namespace

extern constexpr Algorithm conv_implicit_gemm = conv_algorithm<ImplicitGemm>("conv", "implicit_gemm");

}  // namespace swapserve::cpu::SWAPSERVE_ISA
