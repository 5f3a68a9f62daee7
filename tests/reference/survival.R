suppressMessages({library(survival); library(cmprsk); library(jsonlite)})
d <- read.csv("data/competing.csv.gz")
x <- model.matrix(~ treated + age + ward, d)[, -1]
d$event <- as.integer(d$status == 1)
at <- c(8, 20, 40, 60)
answers_for <- function(time) {
  d$time <- time
  fine_gray <- crr(time, d$status, x, gtol = 1e-12)
  km <- summary(survfit(Surv(time, event) ~ 1, d, conf.type = "log-log"), times = at)
  incidence <- summary(survfit(Surv(time, factor(status)) ~ 1, d), times = at)
  means <- summary(survfit(Surv(time, event) ~ treated, d), rmean = 42)$table
  cox <- coxph(Surv(time, event) ~ treated + age + ward, d)
  trend <- cox.zph(cox)
  list(
    fine_gray = list(estimate = unname(fine_gray$coef), std_error = sqrt(diag(fine_gray$var)), loglik = fine_gray$loglik),
    gray = cuminc(time, d$status, d$treated)$Tests[1, "stat"],
    gray_wards = cuminc(time, d$status, d$ward)$Tests[1, "stat"],
    log_rank = survdiff(Surv(time, event) ~ treated, d)$chisq,
    kaplan_meier = list(share = 1 - km$surv, low = 1 - km$upper, high = 1 - km$lower),
    incidence = list(share = incidence$pstate[, 2], std_error = incidence$std.err[, 2]),
    restricted = list(means = unname(means[, "rmean"]), errors = unname(means[, "se(rmean)"])),
    trend = unname(trend$table[, "chisq"]),
    log_time = unname(cox.zph(cox, transform = "log")$table[1:3, "chisq"]),
    residual_sums = unname(cumsum(residuals(cox, "scaledsch")[, 1])[sapply(at, function(day) sum(trend$time <= day))])
  )
}
# This variance treats the censoring weights as known, so it is close to ours and not equal.
expanded <- finegray(Surv(exact, factor(status)) ~ ., d, etype = "1")
clustered <- coxph(Surv(fgstart, fgstop, fgstatus) ~ treated + age + ward, expanded, weights = fgwt, cluster = centre)
additive <- coxph(Surv(day, event) ~ ward + treated, d)
crossed <- coxph(Surv(day, event) ~ ward * treated, d)
write_json(list(
  at = at, exact = answers_for(d$exact), day = answers_for(d$day),
  clustered = list(estimate = unname(coef(clustered)), std_error = sqrt(diag(clustered$var))),
  interaction = anova(additive, crossed)[2, 4],
  likelihood_ratio = summary(coxph(Surv(day, event) ~ treated, d))$logtest[["pvalue"]],
  pearson = unname(chisq.test(d$treated, d$event, correct = FALSE)$statistic)
), "answers/survival.json", auto_unbox = TRUE, digits = 9, pretty = TRUE)
