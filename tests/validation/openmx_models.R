# The liability models in OpenMx, and tables of pairs to fit them to. Sourced by openmx.R and the benchmark.
suppressPackageStartupMessages({
  library(OpenMx)
  library(mvtnorm)
  library(jsonlite)
})

SHARING <- rbind(
  mz_twins = c(1, 1, 1), dz_twins = c(0.5, 0.25, 1), full_siblings = c(0.5, 0.25, 1),
  maternal_half_siblings = c(0.25, 0, 1), paternal_half_siblings = c(0.25, 0, 0)
)
MODELS <- c("ADCE", "ACE", "ADE", "DCE", "AE", "DE", "CE", "E")

# Counts by relation, covariate pattern and status. `members` has a row for each kind of person.
draw_table <- function(pairs, correlation, threshold, members, shift) {
  kinds <- seq_len(nrow(members))
  rows <- list()
  for (relation in names(pairs)) {
    grid <- if (relation == "mz_twins") cbind(kinds, kinds) else as.matrix(expand.grid(kinds, kinds))
    for (g in seq_len(nrow(grid))) {
      x <- members[grid[g, ], , drop = FALSE]
      t <- threshold[[relation]] + drop(x %*% shift)
      r <- correlation[[relation]]
      both <- pmvnorm(lower = t, corr = matrix(c(1, r, r, 1), 2))[1]
      alone <- pnorm(-t) - both
      count <- rmultinom(1, pairs[[relation]] / nrow(grid), c(1 - both - sum(alone), alone, both))
      cell <- data.frame(relation, status_1 = c(0, 1, 0, 1), status_2 = c(0, 0, 1, 1), count = drop(count))
      for (term in colnames(members)) for (m in 1:2) cell[[paste0(term, "_", m)]] <- x[m, term]
      rows[[length(rows) + 1]] <- cell
    }
  }
  cells <- do.call(rbind, rows)
  cells[cells$count > 0, ]
}

# One relation's group. `labels` names its two thresholds; `correlation` is the text of an algebra.
group <- function(cells, relation, terms, labels, start, correlation) {
  data <- cells[cells$relation == relation, names(cells) != "relation"]
  data$count <- as.integer(data$count)
  for (y in c("status_1", "status_2")) data[[y]] <- mxFactor(data[[y]], levels = 0:1)
  shift <- if (length(terms)) {
    list(
      mxMatrix("Full", 1, length(terms), free = TRUE, values = 0, labels = paste0("b_", terms), name = "b"),
      mxMatrix("Full", length(terms), 2, name = "x",
               labels = paste0("data.", terms, rep(c("_1", "_2"), each = length(terms)))),
      mxAlgebra(tau + b %*% x, name = "cut")
    )
  } else {
    mxAlgebra(tau, name = "cut")
  }
  mxModel(
    relation, shift, mxData(data, "raw", frequency = "count"),
    mxMatrix("Full", 1, 2, free = TRUE, values = start, labels = labels, name = "tau"),
    mxMatrix("Zero", 1, 2, name = "mean"),
    mxAlgebraFromString(sprintf("rbind(cbind(1, %s), cbind(%s, 1))", correlation, correlation), name = "cov"),
    mxExpectationNormal("cov", "mean", dimnames = c("status_1", "status_2"), thresholds = "cut"),
    mxFitFunctionML()
  )
}

start_threshold <- function(cells) qnorm(1 - weighted.mean((cells$status_1 + cells$status_2) / 2, cells$count))

variance_model <- function(cells, terms, name) {
  relations <- unique(cells$relation)
  free <- sapply(c("A", "D", "C"), grepl, name)
  groups <- lapply(relations, function(relation) {
    k <- SHARING[relation, ]
    group(cells, relation, terms, paste0("t_", relation), start_threshold(cells[cells$relation == relation, ]),
          sprintf("%g * top.v[1, 1] + %g * top.v[1, 2] + %g * top.v[1, 3]", k[1], k[2], k[3]))
  })
  # Each distinct interval once: with one component e2 mirrors it, and broad differs only in ADCE.
  wanted <- c(c("a2", "d2", "c2")[free], if (sum(free) > 1) "e2", if (all(free)) "broad")
  mxModel(
    "top", groups, mxFitFunctionMultigroup(relations), if (length(wanted)) mxCI(wanted),
    mxMatrix("Full", 1, 3, free = free, values = free * 0.5 / max(1, sum(free)), lbound = 0, ubound = 0.999,
             labels = c("a2", "d2", "c2"), name = "v"),
    mxAlgebra(1 - sum(v), name = "e2"), mxAlgebra(v[1, 1] + v[1, 2], name = "broad")
  )
}

threshold_model <- function(cells, terms, name) {
  relations <- unique(cells$relation)
  groups <- lapply(seq_along(relations), function(i) {
    labels <- switch(name, by_relation_and_position = paste0("t_", relations[i], 1:2),
                     by_relation = paste0("t_", relations[i]), common = "t")
    group(cells, relations[i], terms, labels, start_threshold(cells), sprintf("top.r[1, %d]", i))
  })
  mxModel(
    "top", groups, mxFitFunctionMultigroup(relations), mxCI(paste0("r_", relations)),
    mxMatrix("Full", 1, length(relations), free = TRUE, values = 0.3, lbound = -0.99, ubound = 0.99,
             labels = paste0("r_", relations), name = "r")
  )
}

run <- function(model, intervals) {
  # Standard errors are not compared, so OpenMx is spared their cost.
  model <- mxOption(mxOption(model, "Calculate Hessian", "No"), "Standard Errors", "No")
  fit <- mxRun(model, intervals = intervals && length(model$intervals) > 0, silent = TRUE, suppressWarnings = TRUE)
  limits <- fit$output$confidenceIntervals
  ci <- lapply(seq_len(NROW(limits)), function(i) unname(limits[i, c("lbound", "ubound")]))
  names(ci) <- sub("^top\\.(\\w+)\\[.*", "\\1", rownames(limits))
  list(code = fit$output$status$code, minus2ll = fit$output$fit, estimates = as.list(coef(fit)), ci = ci)
}
