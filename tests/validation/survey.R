# Makes survey_respondents.csv, which is made up, and survey_expected.csv, from R's survey package (4.1-1).
# Run from this folder: Rscript survey.R
suppressMessages(library(survey))
set.seed(8)

# Eight strata of 2 to 4 units, whose numbers start again in each stratum.
units <- c(2, 3, 2, 4, 2, 3, 2, 2)
people <- data.frame(stratum = rep(rep(seq_along(units), units), each = 20), psu = rep(sequence(units), each = 20))
n <- nrow(people)
chance <- pnorm(-1 + 0.7 * rnorm(n) + 0.3 * rep(rnorm(sum(units)), each = 20))
people <- within(people, {
  weight <- round(runif(n, 50, 900), 1)
  affected <- rbinom(n, 1, chance)
  siblings <- rpois(n, 2)
  affected_siblings <- rbinom(n, siblings, chance)
  deceased_siblings <- rpois(n, 0.7)
  affected_deceased_siblings <- rbinom(n, deceased_siblings, chance)
  parent <- ifelse(rbinom(n, 2, chance) > 0, "ill", "well")
})
for (name in setdiff(names(people), c("stratum", "psu", "weight"))) people[sample(n, 7), name] <- NA
people$weight[sample(n, 3)] <- 0
people$affected[people$stratum == 2 & people$psu == 3] <- NA  # a unit with no answers
people$siblings[people$stratum == 7] <- NA                    # a stratum with none
people$parent[people$stratum == 5 | (people$stratum == 1 & people$psu == 1)] <- "well"  # nobody in "ill"
people$thin_stratum <- with(people, ifelse(stratum == 4 & psu > 2, 10 + psu, stratum))  # 13 and 14 are lonely
write.csv(people, "survey_respondents.csv", row.names = FALSE, na = "", quote = FALSE)

# The paper's sums, written out for each rule: equations 2 to 6 and its appendix.
terms <- function(rule, kind) with(people, {
  s <- siblings + 1
  a <- affected_siblings + affected
  S <- if (kind == "living") s else s + deceased_siblings
  A <- if (kind == "living") a else a + affected_deceased_siblings
  report <- function(y) if (rule == "all") y / s else ifelse(a != 0, affected * y / a, y / s)
  data.frame(pairs = report(A * (A - 1)), exposed = report(A * (S - 1)), ill = report(A), size = S / s,
             complete = !is.na(S + A))
})

analyse <- function(name, ids, strata, weights, lonely = "fail") {
  options(survey.lonely.psu = lonely)
  grid <- expand.grid(domain = c("", "ill", "well"), rule = c("all", "affected"),
                      siblings = c("living", "living_or_deceased"), stringsAsFactors = FALSE)
  do.call(rbind, lapply(seq_len(nrow(grid)), function(i) {
    parts <- terms(grid$rule[i], grid$siblings[i])
    parts$member <- parts$complete & (grid$domain[i] == "" | people$parent %in% grid$domain[i])
    zeroed <- with(parts, data.frame(
      a = ifelse(member, pairs, 0), b = ifelse(member, exposed, 0), k = ifelse(member, ill, 0),
      d = ifelse(member, size, 0), e = ifelse(complete, ill, 0), f = ifelse(complete, size, 0)))
    design <- suppressWarnings(svydesign(ids, strata = strata, weights = weights, nest = TRUE,
                                         data = cbind(people, parts, zeroed)))
    inside <- subset(design, member)
    # subset() forgets strata with no member, which matters to the rule "average" alone.
    both <- if (lonely == "average") list(svyratio(~k, ~d, design), svyratio(~a, ~b, design))
            else list(svyratio(~ill, ~size, inside), svyratio(~pairs, ~exposed, inside))
    ratio <- svycontrast(svytotal(~ a + b + e + f, design), quote(a / b / (e / f)))
    totals <- svytotal(~ a + b + k + d + e + f, design)
    limits <- function(call, back) {
      found <- svycontrast(totals, call)
      back(coef(found) + qt(c(0.025, 0.975), degf(inside)) * c(SE(found)))
    }
    values <- rbind(c(coef(both[[1]]), SE(both[[1]]), limits(quote(log(k / (d - k))), plogis)),
                    c(coef(both[[2]]), SE(both[[2]]), limits(quote(log(a / (b - a))), plogis)),
                    c(coef(ratio), SE(ratio), limits(quote(log(a / b / (e / f))), exp)))
    colnames(values) <- c("estimate", "se", "low", "high")
    data.frame(design = name, grid[i, ], measure = c("prevalence", "risk", "ratio"), df = degf(inside),
               signif(values, 11), row.names = NULL)
  }))
}

write.csv(rbind(
  analyse("full", ~psu, ~stratum, ~weight),
  analyse("no_weight", ~psu, ~stratum, NULL),
  analyse("no_stratum", ~psu, NULL, ~weight),
  analyse("no_psu", ~1, ~stratum, ~weight),
  analyse("simple", ~1, NULL, NULL),
  do.call(rbind, lapply(c("certainty", "remove", "adjust", "average"),
                        function(rule) analyse(rule, ~psu, ~thin_stratum, ~weight, rule)))
), "survey_expected.csv", row.names = FALSE, quote = FALSE)
