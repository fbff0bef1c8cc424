// Implicit GEMM with precomputed addresses, or indirect convolution (Dukhan, arXiv 1907.02129). A table, made once for
// the shape, holds the input pixel under each tap of each output pixel. The register tile reads the input through it,
// and nothing is copied.

#include <limits>

#include "cpu/vector/conv/blocking.h"
#include "cpu/vector/conv/conv_kernel.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

using Entry = std::int32_t;
constexpr Entry kPadding = -1;
constexpr double kMaxTableBytes = 1 << 30;

Buffer make_table(const Window& window) {
  Buffer table(window.output_pixels() * window.taps() * Index{sizeof(Entry)});
  Entry* entries = table.data<Entry>();
  Pixel pixel;
  for (Index row = 0; row < window.output_pixels(); ++row, window.advance(pixel), entries += window.taps()) {
    std::fill_n(entries, window.taps(), kPadding);
    for_each_tap(window.taps_inside(pixel), [&](Index kz, Index ky, Index kx) {
      entries[window.tap_index(kz, ky, kx)] = static_cast<Entry>(window.source_row(pixel, kz, ky, kx));
    });
  }
  return table;
}

template <typename T>
struct TableRows {
  Rows<const T> input;
  Rows<const Entry> table;
  const T* zeros;

  SWAPSERVE_INLINE const T* start(Index row, const Run& run) const {
    const Entry pixel = table[row][run.tap];
    return (pixel == kPadding ? zeros : input[pixel]) + run.input_offset;
  }
};

template <typename T>
class ImplicitPrecompGemm final : public ConvKernel<T> {
  using ConvKernel<T>::conv_;

 public:
  static Assessment assess(const Convolution& conv, const Machine& machine) {
    const double table_bytes = product(conv.output_pixels(), conv.taps(), sizeof(Entry));
    if (table_bytes > kMaxTableBytes || conv.input_pixels() > std::numeric_limits<Entry>::max()) {
      return {.refusal = "would need an address table larger than 1 GiB"};
    }
    // Looking a run up costs about as much again as starting it.
    Cost cost = patch_product_cost<T>(conv, 2 * conv.taps());
    cost.streamed_bytes += table_bytes;
    return {.seconds = cost.seconds(machine)};
  }

  ImplicitPrecompGemm(const Step& step, Preparation& preparation)
      : ConvKernel<T>(step, preparation),
        filters_(filter_matrices<T>(step, conv_, preparation)),
        blocking_(filters_, preparation.machine(), conv_.output_pixels(),
                  conv_.input_pixels() * conv_.groups * conv_.in_channels * Index{sizeof(T)} / conv_.output_pixels()),
        runs_(preparation.thread_scratch<Run>(conv_.taps())) {
    const Index row_bytes = conv_.in_channels * Index{sizeof(T)};
    table_ = preparation.shared("taps|" + conv_.key(), [&] { return make_table(conv_); }).template data<Entry>();
    zeros_ =
        preparation.shared("zeros|" + std::to_string(row_bytes), [&] { return Buffer(row_bytes); }).template data<T>();
  }

  void run(const Context& context) const override {
    blocking_.for_each_task(context.threads, [&](const Task& task) {
      const Rows<const Entry> table{table_ + task.rows.begin * conv_.taps(), conv_.taps()};
      const TableRows<T> rows{this->input(context, filters_.matrix_of(task.panel)), table, zeros_};
      const Destination<T> whole = this->destination(context, filters_.stack_column(task.panel));
      const auto add_block = [&](Range depth, const Destination<T>& destination, Lookahead& lookahead) {
        const auto runs = list_runs(depth, runs_.data(context, task.thread));
        Product<T, TableRows<T>>{rows, runs, filters_.panel(task.panel), destination}.compute(task.rows.size(),
                                                                                              lookahead);
      };
      blocking_.for_each_depth(task, task.rows.size(), whole.from_row(task.rows.begin), add_block);
    });
  }

 private:
  // One for each tap that has channels within `depth`.
  std::span<const Run> list_runs(Range depth, Run* runs) const {
    std::size_t count = 0;
    for (Index k = depth.begin; k < depth.end; k += runs[count++].length) {
      const Index channel = k % conv_.in_channels;
      runs[count] = {channel, k, std::min(conv_.in_channels - channel, depth.end - k), k / conv_.in_channels};
    }
    return {runs, count};
  }

  PackedMatrices<T> filters_;
  Blocking<T> blocking_;
  Scratch<Run> runs_;
  const Entry* table_;
  const T* zeros_;
};

}  // namespace

extern constexpr Algorithm conv_implicit_precomp_gemm =
    conv_algorithm<ImplicitPrecompGemm>("conv", "implicit_precomp_gemm");

}  // namespace swapserve::cpu::SWAPSERVE_ISA
