source("tests/reference/msm_call.R")
suppressMessages(library(jsonlite))
folder <- commandArgs(trailingOnly = TRUE)[1]
results <- list()
for (case in Filter(function(case) case$call == "fit_msm", read_json(file.path(folder, "cases.json")))) {
  call <- msm_arguments(read.csv(file.path(folder, "data", case$data)), case$arguments)
  seconds <- c()
  # Quick fits are repeated, so that warming up does not count against R.
  while (length(seconds) < 5 && sum(seconds) < 2) {
    seconds <- c(seconds, system.time(fit <- suppressWarnings(do.call(msm, call)))[["elapsed"]])
  }
  results[[case$name]] <- list(seconds = median(seconds), loglik = c(logLik(fit)))
}
cat(toJSON(results, auto_unbox = TRUE, digits = 8))
