# Standardised risks on the synthetic `competing` data. From this folder: Rscript risks.R
suppressPackageStartupMessages({ library(survival); library(riskRegression); library(prodlim); library(jsonlite) })
d <- read.csv("data/competing.csv.gz", stringsAsFactors = TRUE)
d$treated <- factor(d$treated)
d$event <- as.integer(d$status == 1)
horizon <- 28

of_ate <- function(fit, data, ...) {
  found <- ate(fit, treatment = "treated", data = data, verbose = FALSE, se = TRUE, ...)
  list(risks = found$meanRisk$estimate, errors = found$meanRisk$se, error = found$diffRisk$se)
}

answers <- list()
for (terms in c("treated", "treated + age + ward")) {
  model <- function(left) as.formula(paste(left, "~", terms))
  answers[[terms]] <- list(
    logistic = of_ate(glm(model("event"), binomial, d), d),
    competing = of_ate(CSC(model("Hist(exact, status)"), d), d, times = horizon, cause = 1),
    alone = of_ate(coxph(model("Surv(exact, event)"), d, x = TRUE),
                   d, times = horizon)
  )
  # With tied visits, those who leave at a visit do so just after it. survfit gives each cause's Efron hazard.
  tied <- transform(d, time = day + 0.5 * (status != 1))
  answers[[terms]]$tied <- sapply(levels(d$treated), function(arm) {
    hazards <- lapply(1:2, function(cause) {
      fit <- coxph(model("Surv(time, happened)"), transform(tied, happened = status == cause), ties = "efron", model = TRUE)
      curves <- survfit(fit, newdata = transform(tied, treated = factor(arm, levels(d$treated))), se.fit = FALSE)
      rbind(0, curves$cumhaz[curves$time <= horizon, ])
    })
    free_before <- head(exp(-hazards[[1]] - hazards[[2]]), -1)
    mean(colSums(free_before * (1 - exp(-diff(hazards[[1]])))))
  }, USE.NAMES = FALSE)
}
observed <- summary(survfit(Surv(day, factor(status)) ~ treated, d), times = horizon)
answers$observed <- list(risks = observed$pstate[, 2], errors = observed$std.err[, 2])
write_json(answers, "answers/risks.json", digits = 9, auto_unbox = TRUE, pretty = TRUE)
