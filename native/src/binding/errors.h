#pragma once

#include <napi.h>

#include <exception>

namespace swapserve::binding {

// The one place where a C++ exception becomes a JavaScript error. Its `code` is one of the server's.
Napi::Error to_js_error(Napi::Env env, const std::exception_ptr& failure);

// Runs the body of a function that JavaScript has called.
template <typename Body>
auto guarded(Napi::Env env, const Body& body) {
  try {
    return body();
  } catch (...) {
    throw to_js_error(env, std::current_exception());
  }
}

}  // namespace swapserve::binding
