# The adjusted Cox model and its likelihood-ratio test, on synthetic data. Run in this folder: Rscript primary_analysis.R
suppressMessages(library(survival))
d <- read.csv("data/competing.csv.gz")
row <- seq_len(nrow(d)) - 1
d$baseline <- ifelse(row %% 5 == 0, "2", c("0", "A", "1")[row %% 3 + 1])
d$ward[row %% 7 == 0] <- "unknown"
d$no_age <- row %% 11 == 0
d$age[d$no_age] <- 0

test <- function(without, loglik) {
  reduced <- coxph(without, d)
  full <- coxph(update(without, . ~ treated + .), d)
  list(ratio = exp(coef(full)[["treated"]]), p_value = pchisq(2 * (loglik(full) - loglik(reduced)), 1, lower.tail = FALSE))
}
answers <- list(
  one_centre = test(Surv(day, status == 1) ~ ward + age + no_age + baseline, function(fit) fit$loglik[2]),
  centres = test(
    Surv(day, status == 1) ~ ward + age + no_age + baseline + frailty(centre, eps = 1e-9),
    function(fit) fit$history[[1]]$c.loglik
  )
)
jsonlite::write_json(answers, "answers/primary_analysis.json", auto_unbox = TRUE, digits = 8, pretty = TRUE)
