# Hmisc's sample size and power for a shift, on synthetic designs. Run in this folder: Rscript whitehead.R
suppressMessages(library(Hmisc))

design <- function(shares, odds_ratio, n, allocation = 1, alpha = 0.05, power = 0.8) {
  # Hmisc's odds ratio is that of a higher score, and its formulas take the shares of both arms together.
  treated <- pomodm(p = shares, odds.ratio = odds_ratio)
  fraction <- allocation / (1 + allocation)
  both <- (1 - fraction) * shares + fraction * treated
  list(
    design = list(shares = shares, odds_ratio = odds_ratio, n = n, allocation = allocation, alpha = alpha),
    target = power,
    treated = treated,
    size = posamsize(both, odds_ratio, fraction, alpha, power)$n,
    power = popower(both, odds_ratio, n1 = n * (1 - fraction), n2 = n * fraction, alpha = alpha)$power
  )
}

answers <- list(
  design(c(0.12, 0.18, 0.13, 0.15, 0.18, 0.09, 0.15), 0.7, 800),
  design(c(0.03, 0.07, 0.1, 0.2, 0.25, 0.12, 0.23), 0.5, 300, allocation = 2, power = 0.9),
  design(c(0.6, 0.3, 0.1), 1.4, 1200, allocation = 0.5, alpha = 0.01),
  design(c(0.8, 0.2), 0.6, 500, alpha = 0.1, power = 0.95)
)
jsonlite::write_json(answers, "answers/whitehead.json", auto_unbox = TRUE, digits = 10, pretty = TRUE)
