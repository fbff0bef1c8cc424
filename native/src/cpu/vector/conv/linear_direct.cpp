// A linear layer as plain dot products: the vectors run along each sum, and each output's weights stay one row.

#include "cpu/vector/conv/conv_kernel.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

// Rows and outputs that share their loads.
constexpr int kRows = kRegisters / 8;
constexpr int kOutputs = 4;

template <typename T>
class LinearDirect final : public ConvKernel<T> {
  using ConvKernel<T>::conv_;

 public:
  static Assessment assess(const Convolution& conv, const Machine& machine) {
    if (!conv.is_pointwise() || conv.groups != 1) return {.refusal = "needs a plain matrix"};
    constexpr double kCyclesPerVector = 0.8;
    constexpr double kCyclesToFold = 8;
    // Several rows of weights are read side by side, and memory serves that faster than one stream.
    constexpr double kStreamingShare = 0.85;
    const double each = product(kCyclesPerVector, ceil_div(conv.in_channels, kLanes<T>)) + kCyclesToFold;
    const Cost cost{.compute = product(conv.output_pixels(), conv.out_channels, each),
                    .spilled_bytes = product(conv.in_channels, conv.out_channels, sizeof(T), kStreamingShare)};
    return {.seconds = cost.seconds(machine)};
  }

  LinearDirect(const Step& step, Preparation& preparation) : ConvKernel<T>(step, preparation) {
    const Index stride = round_up(conv_.in_channels, kLanes<T>);
    const Index elements = round_up(conv_.out_channels, kOutputs) * stride;
    weights_ = {shared_filters<T>(step, preparation, "rows", elements,
                                  [&](const Filters<T>& filters, T* rows) {
                                    for (Index output = 0; output < conv_.out_channels; ++output) {
                                      for (Index k = 0; k < conv_.in_channels; ++k)
                                        rows[output * stride + k] = filters.at(output, k);
                                    }
                                  }),
                stride};
  }

  void run(const Context& context) const override {
    const Index rows = conv_.output_pixels();
    const Index strips = ceil_div(conv_.out_channels, kLanes<float>);
    context.threads.for_ranges(strips, rows * conv_.in_channels, [&](Range range, int) {
      for (Index strip = range.begin; strip < range.end; ++strip) {
        const Range outputs{strip * kLanes<float>, std::min((strip + 1) * kLanes<float>, conv_.out_channels)};
        const Destination<T> destination = this->destination(context, outputs.begin);
        const Rows<const T> input = this->input(context, 0);
        Index row = 0;
        for (; row + kRows <= rows; row += kRows)
          fill_strip<kRows>(input.from(row, 0), outputs, destination.from_row(row));
        for (; row < rows; ++row) fill_strip<1>(input.from(row, 0), outputs, destination.from_row(row));
      }
    });
  }

 private:
  template <int Count>
  void fill_strip(Rows<const T> input, Range outputs, const Destination<T>& destination) const {
    T dots[Count][kLanes<float>] = {};
    for (Index first = 0; first < outputs.size(); first += kOutputs) {
      const Rows<const T> weights = weights_.from(outputs.begin + first, 0);
      Vec<T> sums[Count][kOutputs] = {};
      for_each_vector<T>(conv_.in_channels, [&](Index k, auto lanes) SWAPSERVE_LAMBDA {
        unroll<Count>([&](auto r) SWAPSERVE_LAMBDA {
          const Vec<T> values = lanes.load(input[r] + k);
          unroll<kOutputs>([&](auto o) SWAPSERVE_LAMBDA { sums[r][o] += values * load(weights[o] + k); });
        });
      });
      unroll<Count * kOutputs>([&](auto i) SWAPSERVE_LAMBDA {
        dots[i / kOutputs][first + i % kOutputs] = sum_lanes<T>(sums[i / kOutputs][i % kOutputs]);
      });
    }
    for (Index row = 0; row < Count; ++row) {
      for_each_vector<T>(std::min(outputs.size(), kLanes<float>), [&](Index i, auto lanes) {
        destination.put(row, i, load(dots[row] + i) + load(destination.bias + i), lanes);
      });
    }
    destination.finish.after_store(destination.y, Count, outputs.size());
  }

  Rows<const T> weights_;
};

}  // namespace

extern constexpr Algorithm linear_direct = conv_algorithm<LinearDirect>("linear", "direct");

}  // namespace swapserve::cpu::SWAPSERVE_ISA
