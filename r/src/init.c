// Registers the functions of the Rust half.

#include <stdint.h>

#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>
#include <Rinternals.h>

#include "lazy.h"

// savvy marks a failure in the lowest bit: a message, or a jump of R's that it has held up.
static SEXP checked(SEXP result) {
  if (((uintptr_t)result & 1) == 0) {
    return result;
  }
  SEXP failure = (SEXP)((uintptr_t)result - 1);
  if (TYPEOF(failure) == CHARSXP) {
    Rf_errorcall(R_NilValue, "%s", CHAR(failure));
  }
  R_ContinueUnwind(failure);
}

#define PARAMETERS_0 void
#define PARAMETERS_1 SEXP a
#define PARAMETERS_3 SEXP a, SEXP b, SEXP c
#define PARAMETERS_4 PARAMETERS_3, SEXP d
#define PARAMETERS_5 PARAMETERS_4, SEXP e
#define ARGUMENTS_0
#define ARGUMENTS_1 a
#define ARGUMENTS_3 a, b, c
#define ARGUMENTS_4 ARGUMENTS_3, d
#define ARGUMENTS_5 ARGUMENTS_4, e

// Each function that has #[savvy], and its number of arguments.
#define FUNCTIONS(X) \
  X(describe_columns, 4) \
  X(export_stream, 5) \
  X(frame_attributes, 3) \
  X(list_tables, 4) \
  X(open_table, 4) \
  X(prune, 3) \
  X(read_columns, 5) \
  X(read_derived, 4) \
  X(set_threads, 1) \
  X(take_warnings, 0) \
  X(write_indexes, 3) \
  X(write_object, 5)

#define DEFINE(name, count)                   \
  SEXP savvy_##name##__ffi(PARAMETERS_##count); \
  static SEXP call_##name(PARAMETERS_##count) { return checked(savvy_##name##__ffi(ARGUMENTS_##count)); }
FUNCTIONS(DEFINE)

#define REGISTER(name, count) {#name, (DL_FUNC)&call_##name, count},
static const R_CallMethodDef entries[] = {
    FUNCTIONS(REGISTER)
    {"lazy_vector", (DL_FUNC)&lazy_vector, 3},
    {"is_unread", (DL_FUNC)&is_unread, 1},
    {NULL, NULL, 0},
};

attribute_visible void R_init_qdata(DllInfo *library) {
  R_registerRoutines(library, NULL, entries, NULL, NULL);
  R_useDynamicSymbols(library, FALSE);
  register_lazy_classes(library);
}
