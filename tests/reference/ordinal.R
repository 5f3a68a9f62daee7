suppressMessages({library(jsonlite); library(nnet); library(VGAM); library(ordinal)})
d <- transform(read.csv("data/ordinal.csv.gz"), y = ordered(score), patient = factor(patient), ward = factor(ward))
terms <- c("treated", "age", "wardnorth", "wardwest")
formula <- y ~ treated + age + ward
answer <- function(estimate, covariance, at, loglik, sign = 1, ...) {
  if (is.character(at)) at <- match(at, names(estimate))
  stopifnot(!anyNA(at))
  list(estimate = unname(sign * estimate[at]), std_error = unname(sqrt(diag(covariance))[at]), loglik = c(loglik), ...)
}
vector_model <- function(family) {
  fit <- vglm(formula, family, d, epsilon = 1e-12)
  answer(coef(fit), vcov(fit), terms, logLik(fit), chances = unname(head(fitted(fit))))
}
common <- clm(formula, data = d)
mixed <- clmm(y ~ treated + age + ward + (1 | patient), d, nAGQ = 25)
# Nominal effects are on the thresholds, so their sign is reversed.
by_cut <- paste0(0:3, "|", 1:4, ".treated")
partial <- clm(y ~ age + ward, nominal = ~treated, data = d)
mixed_partial <- clmm2(y ~ age + ward, nominal = ~treated, random = patient, data = d, nAGQ = 25, Hess = TRUE)
flipped <- rep(c(-1, 1), c(4, 3))
unordered <- multinom(formula, d, trace = FALSE, reltol = 1e-14, maxit = 1000, Hess = TRUE)
unordered_estimates <- setNames(c(t(coef(unordered))), colnames(vcov(unordered)))
# VGAM's errors use expected information. The continuation ratio's observed information is that of its binary steps.
steps <- do.call(rbind, lapply(0:3, function(k) transform(subset(d, score >= k), step = k)))
stepwise <- glm(score > step ~ factor(step) + treated + age + ward, binomial, steps, epsilon = 1e-12)
observed_errors <- unname(sqrt(diag(vcov(stepwise)))[terms])

# Brant's test, written from its formula over glm's fits.
cuts <- lapply(0:3, function(k) glm(score > k ~ treated + age + ward, binomial, d, epsilon = 1e-12))
x <- model.matrix(cuts[[1]])
block <- function(k, l) {
  low <- fitted(cuts[[min(k, l)]]); high <- fitted(cuts[[max(k, l)]])
  (vcov(cuts[[k]]) %*% crossprod(x, x * (high - low * high)) %*% vcov(cuts[[l]]))[-1, -1]
}
joint <- do.call(rbind, lapply(1:4, function(k) do.call(cbind, lapply(1:4, function(l) block(k, l)))))
slopes <- c(sapply(cuts, coef)[-1, ])
brant <- function(which) {
  contrast <- kronecker(cbind(1, -diag(3)), diag(4)[which, , drop = FALSE])
  c(t(contrast %*% slopes) %*% solve(contrast %*% joint %*% t(contrast), contrast %*% slopes))
}
sliding <- glm(score > c(east = 1, north = 1, west = 2)[as.character(ward)] ~ treated + age, binomial, d, epsilon = 1e-12)

write_json(list(
  proportional = answer(coef(common), vcov(common), terms, logLik(common),
                        chances = unname(predict(common, head(d)[c("treated", "age", "ward")])$fit)),
  random_intercept = answer(coef(mixed), vcov(mixed), terms, logLik(mixed), variance = c(VarCorr(mixed)$patient)),
  partial = answer(coef(partial), vcov(partial), c(by_cut, terms[-1]), logLik(partial), flipped),
  partial_random_intercept = answer(mixed_partial$coefficients, vcov(mixed_partial), c(by_cut, terms[-1]),
                                    logLik(mixed_partial), flipped, variance = unname(mixed_partial$stDev^2)),
  multinomial = answer(unordered_estimates, vcov(unordered), c(outer(1:4, terms, paste, sep = ":")), logLik(unordered),
                       chances = unname(head(fitted(unordered)))),
  adjacent = vector_model(acat(parallel = TRUE)),
  continuation = modifyList(vector_model(cratio(parallel = TRUE)), list(std_error = observed_errors)),
  every_cut = answer(slopes, joint, c(t(matrix(1:16, 4))), sum(sapply(cuts, logLik)),
                     brant_all = brant(1:4), brant_treated = brant(1)),
  sliding = answer(coef(sliding), vcov(sliding), c("treated", "age"), logLik(sliding))
), "answers/ordinal.json", auto_unbox = TRUE, digits = 8, pretty = TRUE)
