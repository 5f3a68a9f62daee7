suppressMessages({library(survival); library(ordinal); library(jsonlite)})
d <- read.csv("data/late_entry.csv.gz")
d$old <- d$age > 70
d$level <- factor(d$score)
new <- data.frame(treated = c(0, 1), temperature = c(36.5, 37.8), ward = c("west", "north"), age = c(60, 81))
at <- c(6, 15, 30)
answer <- function(fit, keep = seq_along(coef(fit)), loglik = c(logLik(fit))) {
  list(estimate = I(unname(coef(fit))[keep]), std_error = I(unname(sqrt(diag(vcov(fit))))[keep]), loglik = loglik)
}
# survfit gives no limits for an uncentred interaction, so its curves come from the same model centred.
cox <- function(formula, centred = formula) {
  fit <- coxph(formula, d, eps = 1e-11)
  same <- coxph(centred, d, eps = 1e-11, model = TRUE)
  curves <- lapply(1:2, function(row) summary(survfit(same, new[row, ], conf.type = "log-log"), times = at))
  c(answer(fit), lapply(c(survival = "surv", conf_low = "lower", conf_high = "upper"), \(x) c(sapply(curves, `[[`, x))))
}
shared <- function(kind, eps) {
  fit <- coxph(Surv(entry, day, event) ~ treated + temperature + strata(ward) +
                 frailty(centre, distribution = kind, sparse = FALSE, eps = eps), d, outer.max = 100)
  c(answer(fit, 1:2, NULL)[1:2], variance = fit$history[[1]]$theta)
}
logistic <- glm(poor ~ treated * temperature + ward, binomial, d, control = list(epsilon = 1e-13))
link <- predict(logistic, new, se.fit = TRUE)
curved <- glm(poor ~ ward * treated + log(age) + I(age^2), binomial, d, control = list(epsilon = 1e-13))
scores <- clm(level ~ treated + I(age - 70) + ward, data = d)
chances <- predict(scores, new, interval = TRUE)
small <- list(logistic = update(logistic, . ~ treated), ordinal = update(scores, . ~ treated),
              cox = coxph(Surv(day, event) ~ treated, d))
large <- list(logistic = logistic, ordinal = scores, cox = coxph(Surv(day, event) ~ treated * temperature + ward, d))
write_json(list(
  at = at,
  cox = list(
    plain = cox(Surv(day, event) ~ treated + temperature),
    strata = cox(Surv(day, event) ~ treated + temperature + strata(ward)),
    entry = cox(Surv(entry, day, event) ~ treated + temperature),
    both = cox(Surv(entry, day, event) ~ treated + temperature + strata(ward)),
    interaction = cox(Surv(day, event) ~ treated * temperature + ward,
                      Surv(day, event) ~ treated * I(temperature - 37) + ward),
    two_strata = answer(coxph(Surv(day, event) ~ treated + temperature + strata(ward, old), d)),
    robust = answer(coxph(Surv(entry, day, event) ~ treated + temperature + strata(ward) + cluster(centre), d)),
    near_ties = answer(coxph(Surv((age + day / 365.25) - age, event) ~ treated + temperature, d)),
    gamma = shared("gamma", 1e-11),
    lognormal = shared("gaussian", 1e-8)
  ),
  logistic = c(answer(logistic), list(chances = list(
    estimate = unname(plogis(link$fit)), conf_low = unname(plogis(link$fit - qnorm(0.975) * link$se.fit)),
    conf_high = unname(plogis(link$fit + qnorm(0.975) * link$se.fit))))),
  curved = answer(curved),
  ordinal = c(answer(scores), list(chances = list(
    estimate = c(t(chances$fit)), conf_low = c(t(chances$lwr)), conf_high = c(t(chances$upr))))),
  nested = list(logistic = anova(small$logistic, large$logistic, test = "LRT")[2, 5],
                ordinal = anova(small$ordinal, large$ordinal)[2, 6], cox = anova(small$cox, large$cox)[2, 4])
), "answers/library.json", auto_unbox = TRUE, digits = I(9), pretty = TRUE)
