# Writes orchard.RData, the workspace of the tutorial. The trial is made up.
set.seed(2024)
doses <- c("none", "low", "high")
trees <- data.frame(
  tree = 1:60,
  variety = factor(rep(c("Cox", "Elstar"), each = 30)),
  fertiliser = factor(rep(doses, 20), doses, ordered = TRUE)
)
harvests <- expand.grid(tree = trees$tree, picked = as.Date(c("2022-09-20", "2023-09-18", "2024-09-23")))
attr(harvests, "out.attrs") <- NULL
harvests$picked <- harvests$picked + sample(0:9, nrow(harvests), replace = TRUE)
harvests$weight.kg <- round(rnorm(nrow(harvests), 14 + 3 * as.integer(trees$fertiliser[harvests$tree]), 3), 1)
harvests$weight.kg[sample(nrow(harvests), 7)] <- NA
fit <- lm(weight.kg ~ variety, merge(harvests, trees))
save(trees, harvests, fit, file = "orchard.RData")
