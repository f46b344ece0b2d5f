# Makes up a survey, and tabulates it with R's package survey. From this folder: Rscript survey.R
library(survey)
options(survey.lonely.psu = "adjust")
set.seed(1)

# Clusters are numbered anew in each stratum, and the last stratum has only one.
clusters <- data.frame(stratum = rep(1:5, c(9, 6, 12, 2, 1)), cluster = c(1:9, 1:6, 1:12, 1:2, 1), risk = runif(30, 0.05, 0.5))
people <- clusters[rep(1:30, sample(3:25, 30, replace = TRUE)), ]
n <- nrow(people)
people <- transform(
  people,
  sex = sample(c("female", "male"), n, replace = TRUE), age = sample(15:54, n, replace = TRUE),
  weight = round(rlnorm(n, 0, 0.6), 4), result = ifelse(runif(n) < 0.05, NA, rbinom(n, 1, risk)), risk = NULL
)
write.csv(people, "survey-people.csv", row.names = FALSE, quote = FALSE, na = "")

people$group <- cut(people$age, c(15, 20, 35, 50), c("15-19", "20-34", "35-49"), right = FALSE)
designs <- list(
  "weight cluster stratum" = svydesign(~cluster, strata = ~stratum, weights = ~weight, data = people, nest = TRUE),
  "weight cluster" = svydesign(~cluster, weights = ~weight, data = people),
  "weight stratum" = svydesign(~1, strata = ~stratum, weights = ~weight, data = people),
  "cluster stratum" = svydesign(~cluster, strata = ~stratum, weights = rep(1, n), data = people, nest = TRUE),
  "weight" = svydesign(~1, weights = ~weight, data = people)
)
rows <- lapply(names(designs), function(name) {
  found <- svyby(~result, ~ group + sex, subset(designs[[name]], !is.na(result) & !is.na(group)), svymean)
  data.frame(design = name, sex = found$sex, age = found$group, prevalence = found$result, se = found$se)
})
write.csv(do.call(rbind, rows), "survey.csv", row.names = FALSE, quote = FALSE)
