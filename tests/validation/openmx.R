# Makes openmx.json: simulated tables of pairs, and OpenMx's fits to them.
# Run from the repository's root: Rscript tests/validation/openmx.R
source("tests/validation/openmx_models.R")
set.seed(4)

five <- setNames(c(4000, 9000, 400000, 60000, 70000), rownames(SHARING))
thresholds <- setNames(c(2.0, 2.05, 2.15, 1.95, 2.0), rownames(SHARING))
sex <- cbind(sex = 0:1)
sex_and_period <- as.matrix(expand.grid(sex = 0:1, late = 0:1))
twins <- c(mz_twins = 6000, dz_twins = 10000)
twin_thresholds <- c(mz_twins = 1.3, dz_twins = 1.35)
implied <- function(a2, d2, c2) drop(SHARING %*% c(a2, d2, c2))

case <- function(pairs, correlation, threshold, members, shift, models) {
  cells <- draw_table(pairs, correlation, threshold, members, shift)
  terms <- colnames(members)
  forms <- c("by_relation_and_position", "by_relation", "common")
  list(
    terms = I(as.character(terms)), cells = as.list(cells),
    models = sapply(models, function(m) run(variance_model(cells, terms, m), TRUE), simplify = FALSE),
    threshold_models = sapply(forms, function(m) run(threshold_model(cells, terms, m), m == "by_relation"),
                              simplify = FALSE)
  )
}

cases <- list(
  five = case(five, implied(0.45, 0.2, 0.12), thresholds, sex_and_period, c(0.35, -0.2), MODELS),
  # A negative c2 in truth puts its estimate on the bound.
  five_on_bound = case(five, implied(0.75, 0.1, -0.08), thresholds, sex, 0.35, MODELS),
  twins = case(twins, implied(0.5, 0, 0.25), twin_thresholds, sex, 0.3, MODELS[-1]),
  twins_on_bound = case(twins, implied(0.3, 0.4, 0), twin_thresholds, sex_and_period, c(0.3, -0.2), MODELS[-1]),
  twins_plain = case(twins, implied(0.6, 0, 0.1), twin_thresholds, matrix(0, 1, 0), numeric(0), MODELS[-1])
)
versions <- list(OpenMx = as.character(packageVersion("OpenMx")), optimizer = mxOption(key = "Default optimizer"))
write_json(list(versions = versions, cases = cases), "tests/validation/openmx.json", auto_unbox = TRUE, digits = 7)
