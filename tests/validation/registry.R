# R's answers on a study's exported pair rows. registry.py runs this.
library(survival)
rows <- read.csv(commandArgs(TRUE)[1], na.strings = "")
tight <- coxph.control(eps = 1e-11, toler.chol = 1e-13, iter.max = 100)
days <- function(years) floor(years * 365.25)

cox <- function(d, terms, ties) {
  coxph(reformulate(terms, "Surv(entry, exit, event)"), d, cluster = family, ties = ties, control = tight,
        x = TRUE, model = TRUE)
}
estimates <- function(fit, at) {
  list(coef = I(unname(coef(fit))[at]), se = I(sqrt(diag(fit$naive.var))[at]), robust_se = I(sqrt(diag(fit$var))[at]))
}
by_group <- function(d, group, covariates, ties) {
  d <- d[!is.na(group), ]
  group <- factor(group[!is.na(group)])
  d$split <- model.matrix(~ 0 + group) * d$exposed
  fit <- cox(d, c("split", covariates), ties)
  at <- seq_len(nlevels(group))
  contrast <- diff(diag(length(at)))
  gap <- contrast %*% coef(fit)[at]
  c(estimates(fit, at), interaction = drop(t(gap) %*% solve(contrast %*% fit$var[at, at] %*% t(contrast), gap)))
}
# The robust score test for exposed x g(t): split every row at the event times, and add that term at zero.
robust_zph <- function(d, fit, ties) {
  curve <- survfit(Surv(entry, exit, event) ~ 1, d)
  cut <- survSplit(Surv(entry, exit, event) ~ ., d, cut = unique(d$exit[d$event == 1]))
  cut$timed <- cut$exposed * (1 - c(1, curve$surv)[findInterval(cut$exit, curve$time, left.open = TRUE) + 1])
  held <- coxph(Surv(entry, exit, event) ~ exposed + timed, cut, ties = ties, init = c(coef(fit), 0), iter.max = 0)
  scores <- rowsum(residuals(held, "score"), cut$family)
  information <- solve(held$var)
  efficient <- scores[, 2] - scores[, 1] * information[1, 2] / information[1, 1]
  sum(scores[, 2])^2 / sum(efficient^2)
}

studies <- list(
  discrete = list(c("sex", "birth_period"), "breslow"),
  continuous = list(c("sex", "birth_weight"), "efron")
)
answers <- list()
for (name in names(studies)) for (relation in c("full_siblings", "cousins")) {
  covariates <- studies[[name]][[1]]
  ties <- studies[[name]][[2]]
  all <- rows[rows$relation == relation, ]
  d <- all[complete.cases(all[covariates]), ]
  overall <- function(d, terms) {
    fit <- cox(d, terms, ties)
    zph <- cox.zph(fit, terms = FALSE)$table[, "chisq"]
    c(estimates(fit, seq_along(coef(fit))), rows = nrow(d), events = sum(d$event),
      likelihood_ratio = 2 * diff(fit$loglik), wald = unname(c(fit$wald.test)),
      zph_exposed = unname(zph[1]), zph_global = unname(zph["GLOBAL"]))
  }
  bands <- survSplit(Surv(entry, exit, event) ~ ., d, cut = days(c(4, 9)), episode = "band")
  curves <- summary(survfit(Surv(entry, exit, event) ~ exposed, all), times = days(1:20), extend = TRUE)
  answers[[name]][[relation]] <- list(
    covariates = covariates, ties = ties,
    crude = overall(all, "exposed"), adjusted = overall(d, c("exposed", covariates)),
    robust_zph = if (relation == "full_siblings") robust_zph(all, cox(all, "exposed", ties), ties),
    age = by_group(bands, bands$band, covariates, ties),
    subgroups = sapply(c("sex", "proband_sex", "birth_period"), simplify = FALSE,
                       function(by) by_group(d, d[[by]], union(covariates, by), ties)),
    risk = unname(split(1 - curves$surv, curves$strata)),
    person_years = c(pyears(Surv(entry, exit, event) ~ exposed, all)$pyears),
    events = unname(c(tapply(all$event, all$exposed, sum)))
  )
}
jsonlite::write_json(answers, "registry.json", digits = 13, auto_unbox = TRUE, pretty = TRUE, null = "null")
