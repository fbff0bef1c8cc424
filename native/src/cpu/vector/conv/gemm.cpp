// im2col: write out the patch matrix, then multiply it with the filters. A large matrix is made in bands of rows.
// The input of a 1x1 layer is its own patch matrix.

#include "cpu/vector/conv/blocking.h"
#include "cpu/vector/conv/conv_kernel.h"
#include "cpu/vector/conv/patches.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

template <typename T>
class Gemm final : public ConvKernel<T> {
  using ConvKernel<T>::conv_;

 public:
  static Assessment assess(const Convolution& conv, const Machine& machine) {
    Cost cost = patch_product_cost<T>(conv, 1);
    if (!conv.is_pointwise()) {
      cost.compute += gather_cycles<T>(conv);
      cost.spilled_bytes = product(conv.output_pixels(), conv.groups, conv.depth(), sizeof(T));
    }
    return {.seconds = cost.seconds(machine)};
  }

  Gemm(const Step& step, Preparation& preparation)
      : ConvKernel<T>(step, preparation),
        machine_(preparation.machine()),
        filters_(filter_matrices<T>(step, conv_, preparation)),
        row_length_(conv_.groups * conv_.depth()) {
    if (conv_.is_pointwise()) return;
    constexpr Index kBandBytes = 8 << 20;
    bands_ = ceil_div(conv_.output_pixels(), std::max<Index>(1, kBandBytes / (row_length_ * Index{sizeof(T)})));
    patches_ = preparation.common_scratch<T>(ceil_div(conv_.output_pixels(), bands_) * row_length_);
  }

  void run(const Context& context) const override {
    for (Index band = 0; band < bands_; ++band) {
      const Range pixels = share(conv_.output_pixels(), bands_, band);
      multiply(context, conv_.is_pointwise() ? this->input(context, 0) : write_patches(context, pixels), pixels);
    }
  }

 private:
  // The groups' matrices stand side by side.
  Rows<const T> write_patches(const Context& context, Range pixels) const {
    const Rows<T> patches{patches_.data(context), row_length_};
    context.threads.for_ranges(pixels.size(), row_length_, [&](Range rows, int) {
      for (Index group = 0; group < conv_.groups; ++group) {
        gather_patches(conv_, this->input(context, group), {pixels.begin + rows.begin, pixels.begin + rows.end},
                       {0, conv_.depth()}, patches.from(rows.begin, group * conv_.depth()));
      }
    });
    return patches;
  }

  void multiply(const Context& context, Rows<const T> patches, Range pixels) const {
    const Blocking<T> blocking(filters_, machine_, pixels.size(), row_length_ * Index{sizeof(T)});
    blocking.for_each_task(context.threads, [&](const Task& task) {
      const Rows<const T> rows = patches.from(task.rows.begin, filters_.matrix_of(task.panel) * conv_.depth());
      const Destination<T> whole = this->destination(context, filters_.stack_column(task.panel));
      const auto add_block = [&](Range depth, const Destination<T>& destination, Lookahead& lookahead) {
        const Run run{depth.begin, depth.begin, depth.size()};
        multiply_panel<T>({{rows}, {&run, 1}, filters_.panel(task.panel), destination}, task.rows.size(), lookahead);
      };
      blocking.for_each_depth(task, task.rows.size(), whole.from_row(pixels.begin + task.rows.begin), add_block);
    });
  }

  Machine machine_;
  PackedMatrices<T> filters_;
  Index row_length_;
  Index bands_ = 1;
  Scratch<T> patches_;
};

}  // namespace

extern constexpr Algorithm conv_gemm = conv_algorithm<Gemm>("conv", "gemm");
extern constexpr Algorithm linear_gemm = conv_algorithm<Gemm>("linear", "gemm");

}  // namespace swapserve::cpu::SWAPSERVE_ISA
