# Turns the arguments of fit_msm into the same model for R's msm. States must be numbered from 1.
suppressMessages(library(msm))

pair_matrix <- function(pairs, size, values = 1) {
  result <- matrix(0, size, size)
  for (i in seq_along(pairs)) result[pairs[[i]][[1]], pairs[[i]][[2]]] <- rep_len(values, length(pairs))[i]
  result
}

# msm numbers the moves row by row.
move_numbers <- function(pairs, allowed) {
  numbers <- t(matrix(cumsum(t(allowed)), nrow(allowed)))
  sapply(pairs, function(pair) numbers[pair[[1]], pair[[2]]])
}

# Observed moves over time at risk.
starting_rates <- function(d, allowed) {
  seen <- d[d$state. %in% seq_len(nrow(allowed)), ]
  same <- seen$subject.[-1] == seen$subject.[-nrow(seen)]
  from <- seen$state.[-nrow(seen)][same]; to <- seen$state.[-1][same]; gap <- diff(seen$time.)[same]
  for (r in seq_len(nrow(allowed))) for (s in which(allowed[r, ] > 0)) {
    allowed[r, s] <- (sum(from == r & to == s) + 0.5) / (sum(gap[from == r]) + mean(gap))
  }
  allowed
}

msm_arguments <- function(d, a) {
  size <- max(unlist(a$transitions))
  allowed <- pair_matrix(a$transitions, size)
  d$subject. <- d[[a$subject]]; d$time. <- d[[a$time]]; d$state. <- d[[a$state]]
  informative <- identical(a$missing, "informative")
  if (!informative) d <- d[!is.na(d$state.), ]
  d$true. <- as.numeric(!duplicated(d$subject.) & !identical(a$first_state, "hidden"))
  if (!is.null(a$error_free)) d$true. <- pmax(d$true., d[[a$error_free]])
  call <- list(formula = state. ~ time., subject = quote(subject.), qmatrix = starting_rates(d, allowed))

  if (length(a$covariates)) call$covariates <- reformulate(unlist(a$covariates))
  if (length(a$effects)) {
    call$covariates <- list()
    for (move in a$transitions) {
      on_move <- function(name) is.null(a$effects[[name]]) || any(sapply(a$effects[[name]], identical, move))
      names <- Filter(on_move, unlist(a$covariates))
      if (length(names)) call$covariates[[paste(move, collapse = "-")]] <- reformulate(names)
    }
  }
  for (name in names(a$ties)) {
    groups <- seq_len(sum(allowed))
    for (tied in a$ties[[name]]) groups[move_numbers(tied, allowed)] <- min(move_numbers(tied, allowed))
    call$constraint[[name]] <- match(groups, unique(groups))
  }
  if (length(a$exact_entry)) call$deathexact <- unlist(a$exact_entry)
  if (length(a$censored)) {
    call$censor <- as.numeric(names(a$censored)); call$censor.states <- unname(lapply(a$censored, unlist))
  }
  if (length(a$breaks)) call$pci <- unlist(a$breaks)
  errors <- pair_matrix(a$misclassified, size, 0.1)
  if (informative) {
    # "Missing" is one more state, which nobody enters but anybody may be recorded in.
    d$state.[is.na(d$state.)] <- size + 1
    call$qmatrix <- rbind(cbind(call$qmatrix, 0), 0)
    call$ematrix <- rbind(cbind(errors, 0.2), 0)
  } else if (length(a$misclassified)) {
    call$ematrix <- errors
  } else if (length(a$error_rates)) {
    call$ematrix <- pair_matrix(a$error_rates, size, sapply(a$error_rates, `[[`, 3))
    call$fixedpars <- sum(allowed) * (1 + length(a$covariates)) + seq_along(a$error_rates)
  }
  if (!is.null(call$ematrix)) {
    call$obstrue <- quote(true.)
    # Each subject starts for certain in the state first recorded, which conditions the likelihood on it.
    call$initprobs <- diag(nrow(call$qmatrix))[d$state.[!duplicated(d$subject.)], ]
  }
  if (identical(a$first_state, "hidden")) {
    call$est.initprobs <- TRUE; call$initprobs <- (rowSums(allowed) > 0) / sum(rowSums(allowed) > 0)
  }
  c(call, list(data = d, control = list(fnscale = nrow(d), maxit = 10000)))
}
