library(testthat)
library(sparsewolfe)

test_check("sparsewolfe")
