suppressMessages({library(lme4); library(ordinal); library(jsonlite)})
arguments <- commandArgs(trailingOnly = TRUE)
d <- read.csv(arguments[2])
outcome <- arguments[3]; cluster <- arguments[4]
d[[cluster]] <- factor(d[[cluster]])
formula <- reformulate(c(arguments[-(1:4)], sprintf("(1 | %s)", cluster)), outcome)
if (arguments[1] == "clmm") d[[outcome]] <- ordered(d[[outcome]])
spent <- system.time(fit <- suppressWarnings(
  if (arguments[1] == "clmm") clmm(formula, d, nAGQ = 25) else glmer(formula, d, binomial, nAGQ = 25)
))
cat(toJSON(list(seconds = spent[["elapsed"]], loglik = c(logLik(fit))), auto_unbox = TRUE, digits = 6))
