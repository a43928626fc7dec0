# Makes discoveries.json. Run from this folder: Rscript discoveries.R
library(jsonlite)

set.seed(16)
lists <- list(0.03, c(0.01, 0.01, 0.04, 0.04, 1), c(0.002, NA, 0.03, NA, 0.5, 0), runif(40)^4)
lists[[5]] <- replace(round(runif(60)^3, 2), sample(60, 20), NA)
adjusted <- lapply(lists, function(p) list(p = I(p), q = I(p.adjust(p, "BH", n = length(p)))))

# A Poisson count: Firth's estimate, its penalised likelihood's limits, and twice the exact tail.
counts <- Map(function(events, expected) {
  rr <- (events + 0.5) / expected
  fall <- function(limit) 2 * ((events + 0.5) * log(rr / limit) + expected * (limit - rr)) - qchisq(0.95, 1)
  limit <- function(range) uniroot(fall, range, tol = 1e-13)$root
  side <- if (rr > 1) "greater" else "less"
  list(
    rr = rr, low = limit(c(1e-9, rr)), high = limit(c(rr, 100 * rr)),
    p = min(1, 2 * poisson.test(events, expected, alternative = side)$p.value)
  )
}, c(1, 2, 5, 5, 12, 40, 3, 20), c(0.001, 0.3, 0.5, 4, 3.1, 18, 14, 41))
writeLines(toJSON(list(adjusted = adjusted, counts = counts), auto_unbox = TRUE, digits = NA, na = "null"), "discoveries.json")
