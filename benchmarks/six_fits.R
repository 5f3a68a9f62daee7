source("tests/reference/msm_call.R")
suppressMessages({library(survival); library(lme4); library(jsonlite)})
folder <- commandArgs(trailingOnly = TRUE)[1]
read <- function(name) read.csv(file.path(folder, paste0(name, ".csv")))
timed <- function(fit, effect) {
  seconds <- system.time(suppressWarnings(force(fit)))[["elapsed"]]
  list(seconds = seconds, ratio = exp(effect(fit)))
}
coefficient <- function(fit) coef(fit)[["treatment"]]
multistate <- function(d, covariates) {
  moves <- list(list(1, 2), list(2, 3), list(3, 4))
  call <- msm_arguments(d, list(subject = "unit", time = "time", state = "state", transitions = moves, covariates = covariates))
  timed(do.call(msm, call), function(fit) fit$Qmatrices$treatment[3, 4])
}
patients <- read("patient_cox"); sites <- read("site_cox")
cat(toJSON(auto_unbox = TRUE, list(
  "patient logistic" = timed(glm(event ~ treatment, binomial, patients), coefficient),
  "patient cox" = timed(coxph(Surv(time, event) ~ treatment + frailty(centre), patients), coefficient),
  "patient multistate" = multistate(read("patient_multistate"), "treatment"),
  "site logistic" = timed(glmer(event ~ treatment + site + (1 | patient), sites, binomial, nAGQ = 25),
                          function(fit) fixef(fit)[["treatment"]]),
  "site cox" = timed(coxph(Surv(time, event) ~ treatment + site + frailty(patient), sites), coefficient),
  "site multistate" = multistate(read("site_multistate"), c("treatment", "site"))
)))
