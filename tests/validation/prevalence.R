# Makes prevalence_expected.json. Run from this folder: Rscript prevalence.R
# Lists every pair of relatives for cor(), sums their covariances one by one, and differentiates numerically.
library(jsonlite)
library(numDeriv)

relatives <- read.csv("../../docs/examples/prevalence_relatives.csv")

arm <- function(people, inside, smooth) {
  y <- people$status
  kin <- outer(people$family, people$family, "==") & !diag(length(y))
  share <- function(who) smooth(sum(y[who]), sum(who))
  rho <- function(first, second) {
    pairs <- which(kin & outer(first, second, "&"), arr.ind = TRUE)
    if (nrow(pairs)) cor(y[pairs[, 1]], y[pairs[, 2]]) else 0
  }
  # The covariance of the sums over two sets of relatives, which are the same or apart.
  sums <- function(first, second) {
    if (!any(second)) return(0)
    spread <- sqrt(share(first) * (1 - share(first)) * share(second) * (1 - share(second)))
    spread * (sum(first & second) + rho(first, second) * sum(kin[first, second]))
  }
  everyone <- rep(TRUE, length(y))
  both <- sums(inside, inside) + sums(inside, !inside)
  sizes <- c(sum(inside), length(y))
  list(shares = c(share(inside), share(everyone)), rho = c(rho(inside, inside), rho(inside, !inside)),
       covariance = matrix(c(sums(inside, inside), both, both, sums(everyone, everyone)), 2) / outer(sizes, sizes))
}

fit <- function(sexes, smooth) {
  arms <- lapply(c(1, 0), function(status) {
    people <- relatives[relatives$proband_status == status, ]
    arm(people, people$sex %in% sexes, smooth)
  })
  prevalence <- function(p) {
    overall <- p[4] / (1 - p[2] + p[4])
    p[1] * overall + p[3] * (1 - overall)
  }
  shares <- c(arms[[1]]$shares, arms[[2]]$shares)
  slope <- grad(prevalence, shares)
  variance <- slope[1:2] %*% arms[[1]]$covariance %*% slope[1:2] + slope[3:4] %*% arms[[2]]$covariance %*% slope[3:4]
  list(prevalence = prevalence(shares), se = sqrt(c(variance)), cases = arms[[1]]$rho, controls = arms[[2]]$rho)
}

limits <- function(sexes, z, added) {
  found <- fit(sexes, function(a, n) (a + added(n) * z^2 / 2) / (n + added(n) * z^2))
  found$prevalence + c(-z, z) * found$se
}

write_json(lapply(list(all = c("male", "female"), female = "female", male = "male"), function(sexes) c(
  fit(sexes, `/`),
  list(`agresti-coull` = limits(sexes, qnorm(0.975), function(n) 1),
       published = limits(sexes, qnorm(0.975), function(n) n / 100),
       one_sided = limits(sexes, qnorm(0.95), function(n) 1))
)), "prevalence_expected.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)
