# OpenMx's side of benchmarks/heritability.py: draws a registry-sized table of counts, and times its fits.
# Rscript benchmarks/heritability.R OUT.json, from the repository's root.
source("tests/validation/openmx_models.R")
set.seed(1)
mxOption(key = "Number of Threads", value = 1)

pairs <- setNames(c(8000, 20000, 2600000, 400000, 400000), rownames(SHARING))
thresholds <- setNames(c(2.25, 2.25, 2.35, 2.15, 2.2), rownames(SHARING))
members <- model.matrix(~ sex + period, expand.grid(sex = 0:1, period = factor(1:5)))[, -1]
cells <- draw_table(pairs, drop(SHARING %*% c(0.6, 0.15, 0.05)), thresholds, members, c(0.35, -0.08 * 1:4))
terms <- colnames(members)

models <- sapply(MODELS, function(name) variance_model(cells, terms, name), simplify = FALSE)
invisible(run(models$E, FALSE))  # so that no first-call cost is timed
spent <- system.time(fits <- lapply(models, run, intervals = TRUE))
write_json(
  list(terms = terms, cells = as.list(cells), models = fits, version = as.character(packageVersion("OpenMx")),
       seconds = spent[["elapsed"]], cpu_seconds = spent[["user.self"]] + spent[["sys.self"]]),
  commandArgs(TRUE)[1], auto_unbox = TRUE, digits = 7
)
