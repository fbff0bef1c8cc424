#include "core/activation.h"

#include <string_view>
#include <utility>

namespace swapserve {
namespace {

constexpr std::pair<std::string_view, Function> kFunctions[] = {
    {"identity", Function::identity},
    {"clip", Function::clip},
    {"leaky_relu", Function::leaky_relu},
    {"elu", Function::elu},
    {"hard_sigmoid", Function::hard_sigmoid},
    {"hard_swish", Function::hard_swish},
    {"sigmoid", Function::sigmoid},
    {"silu", Function::silu},
    {"tanh", Function::tanh},
    {"softplus", Function::softplus},
    {"erf", Function::erf},
    {"gelu", Function::gelu},
    {"gelu_tanh", Function::gelu_tanh},
    {"exp", Function::exp},
    {"log", Function::log},
    {"sqrt", Function::sqrt},
    {"abs", Function::abs},
    {"floor", Function::floor},
    {"ceil", Function::ceil},
    {"round", Function::round},
    {"sin", Function::sin},
    {"cos", Function::cos},
};

}  // namespace

Activation Activation::of(const Step& step) {
  if (!step.words.contains("activation")) return {};
  for (const auto& [name, function] : kFunctions) {
    if (name != step.word("activation")) continue;
    return {function, step.number("alpha"), step.number("beta"), step.number("post_scale"), step.number("post_shift")};
  }
  reject_plan("no activation is named " + step.word("activation"));
}

}  // namespace swapserve
