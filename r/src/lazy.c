// Columns that are read when they are first used.
//
// This is in C because a read may raise an R error from inside any of these methods, and R's jump must
// not pass over a frame of Rust's. `data1` is the length and the function that reads; `data2` is the values.
// There is no method for serializing, so R saves the values.

#include "lazy.h"

#include <R_ext/Altrep.h>

static R_altrep_class_t logicals, integers, reals, complexes, raws, strings;

static R_xlen_t lazy_length(SEXP vector) { return (R_xlen_t)REAL(VECTOR_ELT(R_altrep_data1(vector), 0))[0]; }

static SEXP values(SEXP vector) {
  if (R_altrep_data2(vector) == R_NilValue) {
    PROTECT(vector);
    SEXP call = PROTECT(Rf_lang1(VECTOR_ELT(R_altrep_data1(vector), 1)));
    SEXP read = PROTECT(Rf_eval(call, R_GlobalEnv));
    if (TYPEOF(read) != TYPEOF(vector) || XLENGTH(read) != lazy_length(vector)) {
      Rf_error("a lazy column is not what it was when its file was opened");
    }
    R_set_altrep_data2(vector, read);
    // The file may now be closed.
    SET_VECTOR_ELT(R_altrep_data1(vector), 1, R_NilValue);
    UNPROTECT(3);
  }
  return R_altrep_data2(vector);
}

static void *address(SEXP vector, Rboolean is_writable) {
  (void)is_writable;
  return (void *)DATAPTR_RO(values(vector));
}

static const void *address_if_read(SEXP vector) {
  SEXP read = R_altrep_data2(vector);
  return read == R_NilValue ? NULL : DATAPTR_RO(read);
}

// R copies a column to change its attributes, which is no use of its values.
static SEXP duplicate_unread(SEXP vector, Rboolean is_deep) {
  (void)is_deep;
  if (R_altrep_data2(vector) != R_NilValue) {
    return NULL;
  }
  SEXP source = R_altrep_data1(vector);
  return lazy_vector(vector, VECTOR_ELT(source, 0), VECTOR_ELT(source, 1));
}

static SEXP string_at(SEXP vector, R_xlen_t position) { return STRING_ELT(values(vector), position); }

static void set_string(SEXP vector, R_xlen_t position, SEXP text) {
  PROTECT(text);
  SET_STRING_ELT(values(vector), position, text);
  UNPROTECT(1);
}

static R_altrep_class_t class_for(SEXP vector) {
  switch (TYPEOF(vector)) {
    case LGLSXP:
      return logicals;
    case INTSXP:
      return integers;
    case REALSXP:
      return reals;
    case CPLXSXP:
      return complexes;
    case RAWSXP:
      return raws;
    case STRSXP:
      return strings;
    default:
      Rf_error("only an atomic vector can be lazy");
  }
}

SEXP lazy_vector(SEXP prototype, SEXP length, SEXP read) {
  SEXP source = PROTECT(Rf_allocVector(VECSXP, 2));
  SET_VECTOR_ELT(source, 0, Rf_ScalarReal(Rf_asReal(length)));
  SET_VECTOR_ELT(source, 1, read);
  SEXP vector = PROTECT(R_new_altrep(class_for(prototype), source, R_NilValue));
  SHALLOW_DUPLICATE_ATTRIB(vector, prototype);
  UNPROTECT(2);
  return vector;
}

SEXP is_unread(SEXP vector) {
  Rboolean is_lazy = Rf_isVectorAtomic(vector) && R_altrep_inherits(vector, class_for(vector));
  return Rf_ScalarLogical(is_lazy && R_altrep_data2(vector) == R_NilValue);
}

static R_altrep_class_t with_methods(R_altrep_class_t class) {
  R_set_altrep_Length_method(class, lazy_length);
  R_set_altrep_Duplicate_method(class, duplicate_unread);
  R_set_altvec_Dataptr_method(class, address);
  R_set_altvec_Dataptr_or_null_method(class, address_if_read);
  return class;
}

void register_lazy_classes(DllInfo *library) {
  logicals = with_methods(R_make_altlogical_class("qdata_logical", "qdata", library));
  integers = with_methods(R_make_altinteger_class("qdata_integer", "qdata", library));
  reals = with_methods(R_make_altreal_class("qdata_real", "qdata", library));
  complexes = with_methods(R_make_altcomplex_class("qdata_complex", "qdata", library));
  raws = with_methods(R_make_altraw_class("qdata_raw", "qdata", library));
  strings = with_methods(R_make_altstring_class("qdata_string", "qdata", library));
  R_set_altstring_Elt_method(strings, string_at);
  R_set_altstring_Set_elt_method(strings, set_string);
}
