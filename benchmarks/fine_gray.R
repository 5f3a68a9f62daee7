suppressMessages({library(cmprsk); library(jsonlite)})
d <- read.csv(commandArgs(trailingOnly = TRUE)[1])
x <- model.matrix(~ treated + age + ward, d)[, -1]
taken <- system.time(fit <- crr(d$exact, d$status, x))
cat(toJSON(list(seconds = taken[["user.self"]], estimate = unname(fit$coef), std_error = sqrt(diag(fit$var))),
           auto_unbox = TRUE, digits = 9))
