// y[..., m, n] = x[..., m, k] times b[..., k, n], where neither side is constant. The leading axes agree, and `b` may
// have any strides, as it is packed at each call.

#include "cpu/kernel.h"
#include "cpu/vector/packed_matrix.h"

namespace swapserve::cpu::SWAPSERVE_ISA {
namespace {

class Stack {
 public:
  Stack(const View& view, Preparation& preparation)
      : shape_(view.shape), strides_(view.strides), operand_(preparation.bind(view)) {}

  Index row_stride() const { return strides_.end()[-2]; }
  Index column_stride() const { return strides_.back(); }

  template <typename T>
  Rows<T> matrix(const Context& context, Index index) const {
    T* data = operand_.data<T>(context);
    for (auto axis = std::ssize(shape_) - 3; axis >= 0; index /= shape_[axis], --axis) {
      data += index % shape_[axis] * strides_[axis];
    }
    return {data, row_stride()};
  }

 private:
  std::vector<Index> shape_;
  std::vector<Index> strides_;
  Operand operand_;
};

template <typename T>
class MatMul final : public Kernel {
 public:
  MatMul(const Step& step, Preparation& preparation)
      : x_(step.input("x"), preparation), b_(step.input("b"), preparation), y_(step.output("y"), preparation) {
    require_one_type(step);
    const View& y = step.output("y");
    const std::size_t rank = y.shape.size();
    require(rank >= 2, "a product has too few axes");
    rows_ = y.rows(rank).shape[rank - 2];
    const Index depth = step.input("x").rows(rank).shape.back();
    std::vector<Index> x_shape = y.shape;
    std::vector<Index> b_shape = y.shape;
    x_shape[rank - 1] = b_shape[rank - 2] = depth;
    require(step.input("x").shape == x_shape && step.input("b").shape == b_shape, "factors do not fit");
    layout_ = {y.count() / (rows_ * y.shape.back()), depth, y.shape.back()};
    row_blocks_ = std::clamp<Index>(preparation.machine().threads / layout_.panels(), 1, rows_);
    panel_ = preparation.thread_scratch<T>(checked_product(depth, kPanelWidth<T>));
  }

  void run(const Context& context) const override {
    const Index work = rows_ * layout_.depth * kPanelVectors;
    context.threads.for_ranges(layout_.panels() * row_blocks_, work, [&](Range tasks, int thread) {
      for (Index task = tasks.begin; task < tasks.end; ++task) {
        multiply(context, task / row_blocks_, share(rows_, row_blocks_, task % row_blocks_),
                 panel_.data(context, thread));
      }
    });
  }

 private:
  void multiply(const Context& context, Index index, Range rows, T* scratch) const {
    const Index matrix = layout_.matrix_of(index);
    const Index first = layout_.first_column(index);
    const Panel<T> panel{scratch, std::min(kPanelWidth<T>, layout_.columns - first)};
    pack(b_.matrix<const T>(context, matrix).from(0, first * b_.column_stride()), panel, scratch);

    const Run whole{0, 0, layout_.depth};
    Lookahead none{reinterpret_cast<const char*>(scratch), 0};
    multiply_panel<T>({{x_.matrix<const T>(context, matrix).from(rows.begin, 0)},
                       {&whole, 1},
                       panel,
                       {y_.matrix<T>(context, matrix).from(rows.begin, first)}},
                      rows.size(), none);
  }

  void pack(Rows<const T> b, const Panel<T>& panel, T* target) const {
    const Index stride = b_.column_stride();
    if (stride == 1) {
      for (Index row = 0; row < layout_.depth; ++row) copy_row(b[row], panel.columns, target + row * panel.width());
    } else {
      const PackedMatrices<T> single{1, layout_.depth, panel.columns};
      single.pack(0, target, [&](Index row, Index column) { return b[row][column * stride]; });
    }
  }

  Stack x_;
  Stack b_;
  Stack y_;
  Index rows_ = 0;
  Index row_blocks_ = 1;
  PackedMatrices<T> layout_{};
  Scratch<T> panel_;
};

}  // namespace

extern constexpr Algorithm matmul{"matmul", "gemm", prepare_for_floats<MatMul>};

}  // namespace swapserve::cpu::SWAPSERVE_ISA
