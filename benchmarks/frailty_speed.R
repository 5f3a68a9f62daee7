# With no second argument, writes two of the survival package's data sets. Otherwise times coxph at its defaults.
suppressMessages({library(survival); library(jsonlite)})
arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) == 1) {
  write.csv(with(kidney, data.frame(time, event = status, cluster = id, age, sex)),
            file.path(arguments[1], "kidney.csv"), row.names = FALSE)
  write.csv(with(rats, data.frame(time, event = status, cluster = litter, rx, sex)),
            file.path(arguments[1], "rats.csv"), row.names = FALSE)
  cat("{}")
  quit()
}
d <- read.csv(arguments[1])
shared <- sprintf("frailty(cluster, distribution = '%s')", if (arguments[2] == "gamma") "gamma" else "gaussian")
model <- reformulate(c(setdiff(names(d), c("time", "event", "cluster")), shared), "Surv(time, event)")
fit <- suppressWarnings(coxph(model, d))
seconds <- replicate(7, {
  start <- Sys.time()
  suppressWarnings(coxph(model, d))
  as.numeric(Sys.time() - start, units = "secs")
})
cat(toJSON(list(seconds = median(seconds), estimate = unname(coef(fit))[1], std_error = sqrt(fit$var[1, 1])),
           auto_unbox = TRUE, digits = 9))
