#include "cpu/vector/tile.h"

namespace swapserve::cpu::SWAPSERVE_ISA {

template <typename T>
void multiply_panel(const Product<T, EvenRows<T>>& product, Index rows, Lookahead& lookahead) {
  product.compute(rows, lookahead);
}

template void multiply_panel(const Product<float, EvenRows<float>>&, Index, Lookahead&);
template void multiply_panel(const Product<double, EvenRows<double>>&, Index, Lookahead&);

}  // namespace swapserve::cpu::SWAPSERVE_ISA
