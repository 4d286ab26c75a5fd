library(testthat)
library(qdata)

test_check("qdata")
