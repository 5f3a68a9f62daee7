suppressMessages({library(survival); library(lme4); library(jsonlite)})
d <- read.csv("data/clustered.csv.gz")
terms <- c("treated", "age", "sitehip", "sitesacrum")
answer <- function(estimate, covariance, ...) {
  at <- match(terms, names(estimate))
  list(estimate = unname(estimate[at]), std_error = unname(sqrt(diag(as.matrix(covariance)))[at]), ...)
}
plain <- glm(ulcer ~ treated + age + site, binomial, d, control = list(epsilon = 1e-12))
mixed <- glmer(ulcer ~ treated + age + site + (1 | patient), transform(d, age = age - 70), binomial, nAGQ = 60,
               control = glmerControl(optimizer = "bobyqa"))
cox <- function(extra = "") {
  coxph(as.formula(paste("Surv(day, event) ~ treated + age + site", extra)), d, outer.max = 100)
}
ordinary <- cox()
robust <- cox("+ cluster(patient)")
gamma <- cox("+ frailty(patient, distribution = 'gamma', sparse = FALSE, eps = 1e-11)")
normal <- cox("+ frailty(patient, distribution = 'gaussian', sparse = FALSE, eps = 1e-8)")
write_json(list(
  logistic = answer(coef(plain), vcov(plain), loglik = c(logLik(plain))),
  random_intercept = answer(fixef(mixed), vcov(mixed), loglik = c(logLik(mixed)), variance = c(VarCorr(mixed)$patient)),
  cox = answer(coef(ordinary), ordinary$var, loglik = ordinary$loglik[2]),
  robust = answer(coef(robust), robust$var, loglik = robust$loglik[2]),
  gamma = answer(coef(gamma), gamma$var, loglik = gamma$history[[1]]$c.loglik, variance = gamma$history[[1]]$theta),
  lognormal = answer(coef(normal), normal$var, variance = normal$history[[1]]$theta)
), "answers/regression.json", auto_unbox = TRUE, digits = 8, pretty = TRUE)
