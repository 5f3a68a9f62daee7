source("msm_call.R")
suppressMessages({library(jsonlite); library(survival)})
cases <- read_json(commandArgs(trailingOnly = TRUE)[1])
plain <- function(x) unname(matrix(unclass(x), nrow(x)))

predictions <- function(fit, name) {
  at <- list(treated = 1, age = 80)[intersect(c("treated", "age"), fit$qcmodel$covlabels)]
  if (name == "change of rates") {
    return(list(
      transition = plain(pmatrix.msm(fit, 20, t1 = 4, covariates = at)),
      # Across a change point, totlos.msm 1.7 disagrees with the integral of msm's own transition probabilities.
      time_in_states = rowSums(sapply(seq(0.05, 25, 0.1), function(t) pmatrix.msm(fit, t, covariates = at)[1, ])) * 0.1
    ))
  }
  if (name == "misclassified") {
    return(list(errors = plain(ematrix.msm(fit, ci = "none")), path = viterbi.msm(fit)$fitted))
  }
  if (name != "two covariates") return(NULL)
  stay <- sojourn.msm(fit, covariates = at)
  set.seed(1)
  transition <- pmatrix.msm(fit, 14, covariates = at, ci = "normal", B = 4000)
  list(
    transition = plain(transition$estimates), transition_low = plain(transition$L), transition_high = plain(transition$U),
    stay = stay$estimates, stay_low = stay$L, stay_high = stay$U,
    next_state = plain(pnext.msm(fit, covariates = at, ci = "none")$estimates),
    time_in_states = c(totlos.msm(fit, start = 1, tot = 25, covariates = at)),
    reach = plain(ppass.msm(fit, tot = 25, covariates = at))
  )
}

prevalences <- function(fit, d) {
  times <- c(7, 14, 21)
  later <- duplicated(d$unit)
  steps <- data.frame(id = d$unit[later], start = d$day[which(later) - 1], stop = d$day[later],
                      from = factor(d$state[which(later) - 1], 1:4), to = d$state[later])
  steps$event <- factor(ifelse(steps$to == steps$from, 0, steps$to), 0:4)
  curve <- summary(survfit(Surv(start, stop, event) ~ 1, steps, id = id, istate = from), times = times)
  classical <- prevalence.msm(fit, times = c(0, times))
  list(aalen_johansen = plain(curve$pstate),
       classical = plain(classical$Observed)[-1, 1:4], expected = plain(classical[["Expected percentages"]])[-1, ] / 100)
}

answers <- list()
for (name in names(cases)) {
  d <- read.csv(sprintf("data/%s.csv.gz", cases[[name]]$data))
  call <- msm_arguments(d, cases[[name]]$arguments)
  call$control$reltol <- 1e-14
  fit <- suppressWarnings(do.call(msm, call))
  rates <- qmatrix.msm(fit, covariates = 0)
  moves <- do.call(rbind, lapply(cases[[name]]$arguments$transitions, unlist))
  answer <- list(loglik = c(logLik(fit)), terms = list())
  answer$terms[["(baseline)"]] <- list(estimate = log(rates$estimates[moves]), std_error = rates$SE[moves] / rates$estimates[moves])
  for (term in grep("timeperiod", fit$qcmodel$covlabels, invert = TRUE, value = TRUE)) {
    answer$terms[[term]] <- list(estimate = fit$Qmatrices[[term]][moves], std_error = fit$QmatricesSE[[term]][moves])
  }
  answer$predictions <- predictions(fit, name)
  if (name == "no covariates") answer$prevalence <- prevalences(fit, d)
  answers[[name]] <- answer
}
write_json(answers, "answers/multistate.json", auto_unbox = TRUE, digits = 8, na = "null")
