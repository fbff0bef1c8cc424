// Winograd's F(M x M, 3 x 3). Each tile of M x M outputs comes from (M + 2)² transformed inputs. Every one of those
// positions is an independent matrix product [tiles, in_channels] x [in_channels, out_channels].

#include <cstdlib>

#include "cpu/vector/conv/conv_kernel.h"
#include "cpu/vector/conv/winograd_transforms.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

// How a layer is cut up for one tile size.
struct Schedule {
  Index m;
  Index tiles_down;
  Index tiles_across;
  Index tiles;
  // The three stages run over one block of tiles at a time.
  Index blocks;
  // Whether all threads work on each block, rather than each on blocks of its own.
  bool shared;
  double seconds;

  Index positions() const { return (m + 2) * (m + 2); }
  Index block_tiles() const { return ceil_div(tiles, blocks); }
};

template <typename T>
Schedule schedule_for(const Convolution& conv, const Machine& machine, Index m) {
  Schedule plan{};
  plan.m = m;
  plan.tiles_down = ceil_div(conv.y.output, m);
  plan.tiles_across = ceil_div(conv.x.output, m);
  plan.tiles = conv.batch * conv.z.output * plan.tiles_down * plan.tiles_across;

  const Index channels = round_up(conv.in_channels, kLanes<T>) + round_up(conv.out_channels, kLanes<T>);
  const Index tile_bytes = plan.positions() * channels * Index{sizeof(T)};
  const Index weight_bytes =
      plan.positions() * conv.in_channels * round_up(conv.out_channels, kLanes<T>) * Index{sizeof(T)};
  const bool weights_stay = weight_bytes <= machine.l2_bytes / 2;
  // Weights that do not stay in the cache must meet enough tiles to pay for each trip from memory.
  const Index block = weights_stay ? std::clamp<Index>(machine.l2_bytes / 4 / tile_bytes / 6 * 6, 6, 48) : 54;
  plan.blocks = ceil_div(plan.tiles, block);
  plan.shared = !weights_stay && plan.blocks < machine.threads;
  if (!plan.shared) plan.blocks = std::min(plan.tiles, round_up(plan.blocks, machine.threads));

  constexpr double kCyclesPerValue = 4;
  const double values = product(plan.tiles, plan.positions(), channels / kLanes<T>);
  const bool tiles_stay = plan.block_tiles() * tile_bytes <= machine.l2_bytes / 2;
  const Cost cost{
      .compute = product(plan.blocks, plan.positions(),
                         product_cycles<T>(plan.block_tiles(), product(conv.in_channels), conv.out_channels)),
      .streamed_bytes = product(weight_bytes, weights_stay ? machine.threads : plan.blocks),
      .spilled_bytes = tiles_stay ? 0 : product(plan.tiles, tile_bytes)};
  plan.seconds = cost.seconds(machine) + Cost{.compute = values * kCyclesPerValue}.seconds(machine);
  return plan;
}

template <typename T>
Schedule best_schedule(const Convolution& conv, const Machine& machine) {
  return std::min(
      {schedule_for<T>(conv, machine, 2), schedule_for<T>(conv, machine, 4), schedule_for<T>(conv, machine, 6)},
      [](const Schedule& a, const Schedule& b) { return a.seconds < b.seconds; });
}

template <typename T, int M>
class Winograd final : public ConvKernel<T> {
  using ConvKernel<T>::conv_;
  using Transforms = WinogradTransforms<M, T>;
  static constexpr int kSide = M + 2;
  static constexpr Index kPositions = kSide * kSide;

 public:
  Winograd(const Step& step, Preparation& preparation, const Schedule& schedule)
      : ConvKernel<T>(step, preparation),
        schedule_(schedule),
        filters_{kPositions, conv_.in_channels, conv_.out_channels},
        inputs_(preparation, schedule, conv_.in_channels),
        products_(preparation, schedule, conv_.out_channels) {
    filters_.data =
        shared_filters<T>(step, preparation, "winograd" + std::to_string(M), filters_.elements(),
                          [&](const Filters<T>& filters, T* packed) { transform_filters(filters, packed); });
  }

  void run(const Context& context) const override {
    if (!schedule_.shared) {
      context.threads.for_each(schedule_.blocks, [&](Index block, int thread) {
        run_block(context, block, thread, [](Index count, const auto& body) {
          for (Index i = 0; i < count; ++i) body(i);
        });
      });
      return;
    }
    for (Index block = 0; block < schedule_.blocks; ++block) {
      run_block(context, block, 0, [&](Index count, const auto& body) {
        context.threads.for_each(count, [&](Index i, int) { body(i); });
      });
    }
  }

 private:
  // Transformed tiles: [position][tile][channel].
  struct Stage {
    Stage(Preparation& preparation, const Schedule& schedule, Index channels)
        : tile_stride(round_up(channels, kLanes<T>)),
          // An odd number of cache lines, so that the positions of a tile do not compete for one set of the cache.
          position_stride((ceil_div(schedule.block_tiles() * tile_stride, kLineElements) | 1) * kLineElements),
          memory(schedule.shared ? preparation.common_scratch<T>(kPositions * position_stride)
                                 : preparation.thread_scratch<T>(kPositions * position_stride)) {}

    static constexpr Index kLineElements = kCacheLine / sizeof(T);
    Index tile_stride;
    Index position_stride;
    Scratch<T> memory;
  };

  template <typename ForEach>
  void run_block(const Context& context, Index block, int thread, const ForEach& for_each) const {
    const Range tiles = share(schedule_.tiles, schedule_.blocks, block);
    T* inputs = inputs_.memory.data(context, thread);
    T* products = products_.memory.data(context, thread);
    const Rows<const T> input = this->input(context, 0);
    const Destination<T> destination = this->destination(context, 0);
    for_each(tiles.size(),
             [&](Index i) { transform_input(corner_of(tiles.begin + i), input, inputs + i * inputs_.tile_stride); });
    for_each(kPositions, [&](Index position) { multiply(position, tiles.size(), inputs, products); });
    for_each(tiles.size(), [&](Index i) {
      transform_output(corner_of(tiles.begin + i), products + i * products_.tile_stride, destination);
    });
  }

  Pixel corner_of(Index tile) const {
    const Index line = tile / schedule_.tiles_across;
    return {line / schedule_.tiles_down, 0, line % schedule_.tiles_down * M, tile % schedule_.tiles_across * M};
  }

  // In double precision, so that the weights are rounded once.
  void transform_filters(const Filters<T>& filters, T* packed) const {
    using Wide = Vec<double>;
    for (Index index = 0; index < filters_.panels_each(); ++index) {
      const Index first = filters_.first_column(index);
      const Index columns = std::min(kPanelWidth<T>, conv_.out_channels - first);
      const Index width = round_up(columns, kLanes<T>);
      const Index position_stride = filters_.offset_of(filters_.panels_each());
      for (Index channel = 0; channel < conv_.in_channels; ++channel) {
        for (Index column = 0; column < columns; column += kLanes<double>) {
          const Index lanes = std::min(kLanes<double>, columns - column);
          T* target = packed + filters_.offset_of(index) + channel * width + column;
          transform_square<3>(
              transform_filter<M, Wide>,
              [&](Index ky, Index kx) {
                Wide weights{};
                for (Index lane = 0; lane < lanes; ++lane) {
                  weights[lane] = filters.at(first + column + lane, (ky * 3 + kx) * conv_.in_channels + channel);
                }
                return weights;
              },
              [&](Index row, Index col, Wide values) {
                T* position = target + (row * kSide + col) * position_stride;
                unroll<kLanes<double>>([&](auto lane)
                                           SWAPSERVE_LAMBDA { position[lane] = static_cast<T>(values[lane()]); });
              });
        }
      }
    }
  }

  void transform_input(const Pixel& corner, Rows<const T> input, T* target) const {
    const Index top = conv_.y.source(corner.y, 0);
    const Index left = conv_.x.source(corner.x, 0);
    const Index origin = conv_.source_row(corner, 0, 0, 0) * input.stride;
    const Index line_stride = conv_.x.input * input.stride;
    const Index position_stride = inputs_.position_stride;
    const auto transform_channels = [&](const auto& is_inside) SWAPSERVE_LAMBDA {
      for (Index channel = 0; channel < conv_.in_channels; channel += kLanes<T>) {
        const FirstLanes<T> lanes(conv_.in_channels - channel);
        transform_square<kSide>(
            Transforms::input,
            [&](Index row, Index column) SWAPSERVE_LAMBDA {
              const Index offset = origin + row * line_stride + column * input.stride + channel;
              return is_inside(row, column) ? lanes.load(input.data + offset) : Vec<T>{};
            },
            [&](Index row, Index column, Vec<T> value)
                SWAPSERVE_LAMBDA { store(target + (row * kSide + column) * position_stride + channel, value); });
      }
    };
    if (top >= 0 && left >= 0 && top + kSide <= conv_.y.input && left + kSide <= conv_.x.input) {
      transform_channels([](Index, Index) { return true; });
    } else {
      transform_channels(
          [&](Index row, Index column) { return conv_.y.contains(top + row) && conv_.x.contains(left + column); });
    }
  }

  void multiply(Index position, Index tiles, const T* inputs, T* products) const {
    const Rows<const T> rows{inputs + position * inputs_.position_stride, inputs_.tile_stride};
    const Rows<T> results{products + position * products_.position_stride, products_.tile_stride};
    const Run channels{0, 0, conv_.in_channels};
    for (Index i = 0; i < filters_.panels_each(); ++i) {
      const Panel<T> panel = filters_.panel(position * filters_.panels_each() + i);
      Lookahead lookahead = Lookahead::over(filters_.rows_from(panel, channels.length, channels.length),
                                            tile_count(tiles, panel) * channels.length);
      multiply_panel<T>({{rows}, {&channels, 1}, {panel.data, panel.width()}, {results.from(0, i * kPanelWidth<T>)}},
                        tiles, lookahead);
    }
  }

  void transform_output(const Pixel& corner, const T* products, const Destination<T>& whole) const {
    const Index line_stride = conv_.x.output;
    const Destination<T> destination =
        whole.from_row((corner.image * conv_.y.output + corner.y) * line_stride + corner.x);
    const Index height = std::min<Index>(M, conv_.y.output - corner.y);
    const Index width = std::min<Index>(M, conv_.x.output - corner.x);
    const Index position_stride = products_.position_stride;
    for (Index channel = 0; channel < conv_.out_channels; channel += kLanes<T>) {
      const FirstLanes<T> lanes(conv_.out_channels - channel);
      const Vec<T> bias = load(destination.bias + channel);
      transform_square<kSide>(
          Transforms::output,
          [&](Index row, Index column)
              SWAPSERVE_LAMBDA { return load(products + (row * kSide + column) * position_stride + channel); },
          [&](Index row, Index column, Vec<T> value) SWAPSERVE_LAMBDA {
            if (row < height && column < width)
              destination.put(row * line_stride + column, channel, value + bias, lanes);
          });
    }
    for (Index row = 0; row < height; ++row) {
      destination.finish.after_store(destination.y.from(row * line_stride, 0), width, conv_.out_channels);
    }
  }

  Schedule schedule_;
  PackedMatrices<T> filters_;
  Stage inputs_;
  Stage products_;
};

std::string refusal_of(const Convolution& conv) {
  const auto pair = [&](Index Axis::* field) {
    return std::to_string(conv.y.*field) + "x" + std::to_string(conv.x.*field);
  };
  if (conv.z.input != 1 || !conv.z.is_pointwise()) return "needs a 2-D convolution";
  if (conv.y.kernel != 3 || conv.x.kernel != 3) return "needs a 3x3 kernel, not " + pair(&Axis::kernel);
  if (conv.y.stride != 1 || conv.x.stride != 1) return "needs stride 1, not " + pair(&Axis::stride);
  if (conv.y.dilation != 1 || conv.x.dilation != 1) return "needs dilation 1, not " + pair(&Axis::dilation);
  if (conv.groups != 1) return "needs 1 group, not " + std::to_string(conv.groups);
  return "";
}

Assessment assess(const Step& step, const Machine& machine) {
  const Convolution conv = Convolution::of(step);
  if (std::string refusal = refusal_of(conv); !refusal.empty()) return {.refusal = std::move(refusal)};
  const Schedule schedule = with_float_type(conv.dtype, [&]<typename T>() { return best_schedule<T>(conv, machine); });
  return {.seconds = schedule.seconds, .variant = "F(" + std::to_string(schedule.m) + ",3)"};
}

KernelPtr prepare(const Step& step, Preparation& preparation) {
  const Convolution conv = Convolution::of(step);
  return with_float_type(conv.dtype, [&]<typename T>() -> KernelPtr {
    const Schedule schedule = best_schedule<T>(conv, preparation.machine());
    if (schedule.m == 2) return std::make_unique<Winograd<T, 2>>(step, preparation, schedule);
    if (schedule.m == 4) return std::make_unique<Winograd<T, 4>>(step, preparation, schedule);
    return std::make_unique<Winograd<T, 6>>(step, preparation, schedule);
  });
}

}  // namespace

extern constexpr Algorithm conv_winograd{"conv", "winograd", prepare, assess};

}  // namespace swapserve::cpu::SWAPSERVE_ISA
