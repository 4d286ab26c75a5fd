#ifndef QDATA_LAZY_H
#define QDATA_LAZY_H

#include <R_ext/Rdynload.h>
#include <Rinternals.h>

// A vector like `prototype`, of this length, whose values `read()` gives when they are first used.
SEXP lazy_vector(SEXP prototype, SEXP length, SEXP read);
SEXP is_unread(SEXP vector);
void register_lazy_classes(DllInfo *library);

#endif
