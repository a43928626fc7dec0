# Makes cox_rows.csv and R's answers for it, cox.json. Run from this folder: Rscript cox.R
library(survival)
set.seed(20)
n <- 600
d <- data.frame(cluster = sample(150, n, TRUE), exposed = rbinom(n, 1, 0.2), sex = rbinom(n, 1, 0.5))
d$weight <- round(rnorm(n, 3500, 500), 1)
d$score <- round(rexp(n), 3)
d$region <- sample(c("east", "north", "west"), n, TRUE)
d$site <- sample(4, n, TRUE)
rate <- 0.04 * exp(rnorm(150, 0, 0.6)[d$cluster] + 0.9 * d$exposed - 0.3 * d$sex + 0.3 * d$score)
start <- pmax(0, runif(n, -10, 20))
wait <- rexp(n, rate)
leave <- runif(n, 1, 30)
d$event <- as.integer(wait < leave)
d$entry <- floor(start)
d$exit <- d$entry + ceiling(pmin(wait, leave))
d$fine_entry <- round(start, 4)
d$fine_exit <- round(start + pmin(wait, leave) + 0.001, 4)
d$near_exit <- d$exit / 10 + sample(c(0, 1e-12), n, TRUE) # tied but for rounding
d$near_entry <- d$entry / 10
# One row whose risk score is some e^60 times any other's, at risk at the very start only.
d$outlier <- d$score
d[1, c("fine_entry", "fine_exit", "event", "outlier")] <- c(0, 0.0005, 1, 250)
write.csv(d, "cox_rows.csv", row.names = FALSE, quote = FALSE)
d <- read.csv("cox_rows.csv")

cases <- list(
  binary = list(c("exposed", "sex"), "entry", "exit"),
  labels = list(c("exposed", "region"), "entry", "exit"),
  continuous = list(c("weight", "exposed", "score", "sex"), "entry", "exit"),
  strata = list(c("exposed", "sex"), "entry", "exit", "site"),
  two_strata_continuous = list(c("exposed", "score"), "entry", "exit", c("site", "region")),
  fractional = list(c("exposed", "score"), "fine_entry", "fine_exit"),
  near_ties = list(c("exposed", "sex"), "near_entry", "near_exit"),
  no_entry = list(c("exposed", "weight"), NULL, "exit")
)
tight <- coxph.control(eps = 1e-11, toler.chol = 1e-13, iter.max = 100)
answers <- list()
for (name in names(cases)) for (ties in c("breslow", "efron")) {
  case <- cases[[name]]
  strata <- if (length(case) > 3) case[[4]] else character()
  right <- c(case[[1]], if (length(strata)) sprintf("strata(%s)", toString(strata)))
  formula <- reformulate(right, sprintf("Surv(%s)", toString(c(case[[2]], case[[3]], "event"))))
  fit <- coxph(formula, d, cluster = cluster, ties = ties, control = tight)
  answers[[paste(name, ties, sep = "-")]] <- list(
    call = deparse1(formula), covariates = I(case[[1]]), entry = case[[2]], exit = case[[3]],
    strata = I(strata), ties = ties, coef = I(unname(coef(fit))), se = I(sqrt(diag(fit$naive.var))),
    robust_se = I(sqrt(diag(fit$var))), loglik = fit$loglik, wald = unname(c(fit$wald.test)),
    zph = unname(cox.zph(fit, terms = FALSE)$table[, "chisq"])
  )
}
jsonlite::write_json(answers, "cox.json", digits = 13, auto_unbox = TRUE, pretty = TRUE, null = "null")
