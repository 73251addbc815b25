# Writes lme4.csv, a simulated table, and lme4.json, the fits of lme4 and lmerTest to it.
# Run in this folder: Rscript lme4.R
suppressMessages({library(lmerTest); library(splines); library(jsonlite)})
set.seed(1)
visits <- sample(1:6, 48, replace = TRUE)
person <- rep(seq_along(visits), visits)
mother <- sort(c(1:30, 1:14, 1:4))[person]
d <- data.frame(
  subject = sprintf("S%02d", person), mother = sprintf("M%02d", mother),
  group = ifelse(mother %% 2 == 1, "fetal", "neonatal"), sex = sample(c("F", "M"), 48, TRUE)[person],
  pma_weeks = round(runif(length(person), 24, 40), 2)
)
weeks <- d$pma_weeks - 30
noise <- function(sd) rnorm(nrow(d), 0, sd)
each <- function(codes, sd) rnorm(max(codes), 0, sd)[codes]
trend <- 29 + 0.75 * weeks - 6 * (d$group == "neonatal") + 2 * (d$sex == "M")
d$intercepts <- trend + each(person, 3) + noise(2)
d$slopes <- trend + each(person, 3) * (1 + 0.05 * weeks) + each(person, 0.5) * weeks + noise(1.5)
d$twins <- trend + each(mother, 3) + each(person, 2) + noise(2)
d$twin_slopes <- trend + each(mother, 3) + each(person, 2) + each(person, 0.5) * weeks + noise(1.5)
flat <- noise(2)
d$singular <- trend + flat - 0.5 * ave(flat, person)
d$precise <- trend + each(person, 30) + noise(0.1)
d$curved <- trend - 0.05 * weeks^2 + each(person, 3) + noise(2)
d[6:12] <- round(d[6:12], 3)
write.csv(d, "lme4.csv", row.names = FALSE, quote = FALSE)

d$weeks <- weeks
control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-7), check.conv.singular = "ignore")
fit <- function(y, fixed, random) lmer(as.formula(paste(y, "~", fixed, "+", random)), d, control = control)
terms <- function(model) {
  found <- coef(summary(model))
  data.frame(term = rownames(found), estimate = found[, 1], se = found[, 2], df = found[, 3], row.names = NULL)
}
random <- c(
  intercepts = "(1 | subject)", slopes = "(weeks | subject)", singular = "(1 | subject)",
  precise = "(1 | subject)", twins = "(1 | mother) + (1 | subject)",
  twin_slopes = "(1 | mother) + (weeks | subject)"
)
fits <- Map(function(y, effects) list(
  random = effects,
  common_slope = terms(fit(y, "weeks + group + sex", effects)),
  separate_slopes = terms(fit(y, "weeks * group + sex", effects))
), names(random), random)
spline <- terms(fit("curved", "ns(weeks, df = 3) + group + sex", "(1 | subject)"))
by_sex <- terms(fit("intercepts", "(weeks + group) * sex", "(1 | subject)"))
versions <- sapply(c("lme4", "lmerTest"), function(name) format(packageVersion(name)), simplify = FALSE)
write_json(
  list(versions = versions, fits = fits, spline = spline, by_sex = by_sex),
  "lme4.json", digits = I(9), auto_unbox = TRUE, pretty = TRUE, dataframe = "columns"
)
