source("tests/reference/msm_call.R")
suppressMessages({library(survival); library(jsonlite)})
moves <- list(list(1, 2), list(2, 3), list(3, 4))
ties <- list(msm_free = NULL, msm_common = moves, msm_early = moves[1:2], msm_late = moves[2:3])
trials <- lapply(commandArgs(trailingOnly = TRUE), read.csv)

# Each analysis gives its last log ratio.
analyse <- function(d) {
  last <- transform(d[!duplicated(d$patient, fromLast = TRUE), ], event = state == 4)
  followed <- d[d$patient %in% last$patient[last$time > 0], ]
  multistate <- lapply(ties, function(tied) {
    a <- list(subject = "patient", time = "time", state = "state", transitions = moves, covariates = "treated")
    if (!is.null(tied)) a$ties <- list(treated = list(tied))
    do.call(msm, msm_arguments(followed, a))$Qmatrices$treated[3, 4]
  })
  c(list(logistic = coef(glm(event ~ treated, binomial, last))[["treated"]],
         cox = coef(coxph(Surv(time, event) ~ treated, last))[["treated"]]), multistate)
}
invisible(suppressWarnings(analyse(trials[[1]])))
used <- system.time(estimates <- suppressWarnings(lapply(trials, analyse)))
cat(toJSON(auto_unbox = TRUE, digits = 8, list(
  seconds = used[["elapsed"]], cpu = used[["user.self"]] + used[["sys.self"]], estimates = estimates
)))
