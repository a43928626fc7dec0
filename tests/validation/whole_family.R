# R's answers for the further relations and for family history. whole_family.py runs this.
# Family history and the Minnesota rows are built here from the registry's own tables.
library(survival)
tight <- coxph.control(eps = 1e-11, toler.chol = 1e-13, iter.max = 100)
day <- function(text) as.numeric(as.Date(ifelse(text %in% "", NA, text)))
days <- function(years) floor(years * 365.25)
cox <- function(d, terms, ties = "breslow") {
  fit <- coxph(reformulate(terms, "Surv(entry, exit, event)"), d, cluster = family, ties = ties, control = tight)
  list(rows = fit$n, events = fit$nevent, coef = I(unname(coef(fit))), se = I(sqrt(diag(fit$naive.var))),
       robust_se = I(sqrt(diag(fit$var))))
}
read_people <- function(folder, suffix, from, to) {
  p <- read.csv(file.path(folder, paste0("persons", suffix)))
  d <- read.csv(file.path(folder, paste0("diagnoses", suffix)))
  dates <- function(name) if (is.null(p[[name]])) NA else day(p[[name]])
  p$mother_id[p$mother_id %in% 0] <- NA
  p$father_id[p$father_id %in% 0] <- NA
  p$birth <- dates("birth_date")
  p$death <- dates("death_date")
  p$start <- pmax(p$birth, dates("immigration_date"), day(from), na.rm = TRUE)
  p$end <- pmin(p$death, dates("emigration_date"), dates("last_seen_date"), day(to), na.rm = TRUE)
  d$day <- day(d$date)
  of <- match(d$id, p$id)
  d <- d[which(d$day >= p$birth[of] & d$day <= p$end[of]), ]
  p$onset <- c(tapply(d$day, d$id, min))[as.character(p$id)]
  p$stop <- pmin(p$onset, p$end, na.rm = TRUE)
  p$couple <- ifelse(is.na(p$mother_id) | is.na(p$father_id), NA, paste(p$mother_id, p$father_id))
  p
}

rows <- read.csv(commandArgs(TRUE)[1], na.strings = "")
pairs <- lapply(split(rows, rows$relation), function(d) {
  list(crude = cox(d, "exposed"), adjusted = cox(d, c("exposed", "sex", "birth_year")))
})

p <- read_people("whole_family", ".csv.gz", "1960-01-01", "2019-12-31")
cohort <- p[p$birth >= day("1930-01-01") & p$birth <= day("1999-12-31"), ]
people <- cohort[!is.na(cohort$couple) & cohort$start < cohort$stop, ]
siblings <- merge(people[c("id", "couple", "birth")], cohort[c("id", "couple", "birth")], by = "couple")
siblings <- siblings[abs(siblings$birth.x - siblings$birth.y) > 1, ]
kin <- rbind(
  data.frame(id = people$id, relative = people$mother_id, relation = "mothers"),
  data.frame(id = people$id, relative = people$father_id, relation = "fathers"),
  data.frame(id = siblings$id.x, relative = siblings$id.y, relation = "full_siblings")
)
kin$onset <- p$onset[match(kin$relative, p$id)]
kin <- kin[!is.na(kin$onset), ]
kin <- kin[order(kin$id, kin$onset), ]
calendar <- function(x) as.integer(format(as.Date(x, origin = "1970-01-01"), "%Y%m%d"))
kin$age <- (calendar(kin$onset) - calendar(p$birth[match(kin$relative, p$id)])) %/% 10000
kin$youngest <- ave(kin$age, kin$id, FUN = cummin)
kin$so_far <- ave(kin$age, kin$id, FUN = seq_along)
people$ill <- as.integer(people$stop == people$onset & !is.na(people$onset))
h <- tmerge(people[c("id", "mother_id", "birth", "sex", "birth_weight", "region")], people, id,
            tstart = start, tstop = stop, event = event(stop, ill))
h <- tmerge(h, kin, id, affected = tdc(onset, so_far, init = 0), youngest = tdc(onset, youngest, init = -1))
for (name in c("mothers", "fathers", "full_siblings")) {
  h <- tmerge(h, kin[kin$relation == name, ], id, flag = tdc(onset))
  h[[name]] <- h$flag
  h$flag <- NULL
}
h <- transform(h, entry = tstart - birth, exit = tstop - birth, family = mother_id, any = affected > 0,
               count = factor(pmin(affected, 2)), band = cut(youngest, c(-1, 0, 25, 40, Inf), right = FALSE),
               birth_year = calendar(birth) %/% 10000)
history <- function(covariates, ties) {
  terms <- list(any = "any", count = "count", by_relation = c("mothers", "fathers", "full_siblings"), by_onset_age = "band")
  lapply(terms, function(own) cox(h, c(own, covariates), ties))
}

lexis <- survSplit(Surv(tstart, tstop, event) ~ ., h, cut = day(paste0(seq(1964, 2014, 5), "-12-31")), episode = "period")
lexis <- transform(lexis, entry = tstart - birth, exit = tstop - birth)
lexis <- survSplit(Surv(entry, exit, event) ~ ., lexis, cut = days(seq(5, 90, 5)), episode = "age")
cells <- aggregate(cbind(event, years = (exit - entry) / 365.25) ~ any + sex + age + period, lexis, sum)
ratio <- popEpi::sir(coh.data = cells[cells$any, ], coh.obs = "event", coh.pyrs = "years", ref.data = cells[!cells$any, ],
                     ref.obs = "event", ref.pyrs = "years", adjust = c("sex", "age", "period"))

people$first <- kin$onset[match(people$id, kin$id)]
people$state <- factor(ifelse(people$ill, 1, ifelse(people$stop == people$death & !is.na(people$death), 2, 0)), 0:2)
# Relatives descend from two siblings or half siblings, or one from the other, in at most three generations.
library(Matrix)
link <- function(ids, levels) {
  known <- which(ids %in% levels)
  sparseMatrix(known, match(ids[known], levels), x = 1, dims = c(length(ids), length(levels)))
}
alike <- function(ids) tcrossprod(link(ids, unique(na.omit(ids))))
parent <- link(p$mother_id, p$id) + link(p$father_id, p$id)
elder <- parent + parent %*% parent + parent %*% parent %*% parent
sibling <- (alike(p$mother_id) + alike(p$father_id) > 0) * 1
diag(sibling) <- 0
line <- elder + Diagonal(nrow(p))
ways <- line %*% sibling %*% t(line) + elder + t(elder)
ways <- ways - ways * alike(p$mother_id)
curves <- list()
for (landmark in c(0, 30)) for (exposure in c("exposed", "unexposed")) {
  reached <- people$birth + ceiling(landmark * 365.25)
  exposed <- people$first <= reached & !is.na(people$first)
  group <- people[people$start <= reached & reached < people$stop & exposed == (exposure == "exposed"), ]
  fit <- survfit(Surv(stop - birth, state) ~ 1, group, id = id, influence = TRUE, conf.type = "log-log")
  ages <- landmark + seq(10, 50, 10)
  at <- findInterval(days(ages), fit$time)
  influence <- fit$influence.pstate[, at + dim(fit$influence.pstate)[2] - length(fit$time), 2]
  own <- match(group$id, p$id)
  by_mother <- colSums(rowsum(influence, group$mother_id)^2)
  across <- colSums(influence * as.matrix(ways[own, own] %*% influence))
  curves[[length(curves) + 1]] <- list(
    landmark = landmark, exposure = exposure, at_risk = nrow(group), age = ages, risk = fit$pstate[at, 2],
    se = sqrt(by_mother + pmax(across, 0)), se_by_mother = sqrt(by_mother),
    independent_se = fit$std.err[at, 2], low = fit$lower[at, 2], high = fit$upper[at, 2]
  )
}

m <- read_people(commandArgs(TRUE)[2], ".csv", "1840-01-01", "2010-12-31")
born <- m[!is.na(m$birth), ]
elder_rows <- function(links) {
  a <- born[match(links$proband, born$id), ]
  b <- born[match(links$person, born$id), ]
  side <- function(from, to, exposed) {
    data.frame(family = links$family, sex = ifelse(b$sex == "", NA, b$sex), entry = from - b$birth, exit = to - b$birth,
               exposed = exposed, event = as.integer(to == b$onset & !is.na(b$onset)),
               followed = a$end > a$start | !is.na(a$onset))
  }
  d <- rbind(side(pmax(a$start, b$start), pmin(a$onset, b$stop, na.rm = TRUE), 0), side(pmax(a$onset, b$start), b$stop, 1))
  d[which(d$entry < d$exit & d$followed), ]
}
members <- born[born$birth >= day("1840-01-01") & born$birth <= day("2001-12-31"), ]
lines <- data.frame(person = members$id, family = m$couple[match(c(members$mother_id, members$father_id), m$id)],
                    mother = members$mother_id, father = members$father_id)
aunts <- merge(unique(lines[!is.na(lines$family), ]), data.frame(proband = born$id, family = born$couple))
aunts <- aunts[with(aunts, !(proband == mother) %in% TRUE & !(proband == father) %in% TRUE & proband != person), ]
links <- list(mothers = data.frame(person = members$id, proband = members$mother_id, family = members$mother_id),
              aunts_uncles = aunts)
minnbreast <- lapply(lapply(links, elder_rows), function(d) {
  list(crude = cox(d, "exposed"), adjusted = cox(d, c("exposed", "sex")))
})

jsonlite::write_json(
  list(
    pairs = pairs, minnbreast = minnbreast, landmarks = curves,
    history = list(
      discrete = history(c("sex", "birth_year"), "breslow"),
      stratified = history(c("sex", "strata(region)"), "efron"),
      continuous = history(c("sex", "birth_weight"), "efron")
    ),
    incidence_ratio = list(observed = ratio$observed, expected = ratio$expected, ratio = ratio$sir)
  ),
  "whole_family.json", digits = 13, auto_unbox = TRUE, pretty = TRUE
)
