#include "binding/errors.h"

#include <new>

#include "core/error.h"

namespace swapserve::binding {
namespace {

const char* name_of(Code code) {
  switch (code) {
    case Code::cancelled:
      return "cancelled";
    case Code::invalid_argument:
      return "invalid_argument";
    case Code::failed_precondition:
      return "failed_precondition";
    case Code::resource_exhausted:
      return "resource_exhausted";
    case Code::data_loss:
      return "data_loss";
    case Code::internal:
      break;
  }
  return "internal";
}

Napi::Error make_error(Napi::Env env, Code code, const char* message) {
  Napi::Error error = Napi::Error::New(env, message);
  error.Set("code", name_of(code));
  return error;
}

}  // namespace

Napi::Error to_js_error(Napi::Env env, const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const Error& error) {
    return make_error(env, error.code(), error.what());
  } catch (const std::bad_alloc&) {
    return make_error(env, Code::resource_exhausted, "out of memory");
  } catch (const std::exception& error) {
    return make_error(env, Code::internal, error.what());
  }
}

}  // namespace swapserve::binding
