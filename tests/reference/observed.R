# The observed risks by day 21 on the synthetic `going_home` data, by survfit. See regenerate_observed.py.
suppressPackageStartupMessages({ library(survival); library(jsonlite) })
d <- read.csv("data/going_home.csv.gz", colClasses = c(grade = "character"))

stays <- function(own, exits) {
  own <- own[cumsum(cumsum(own$grade == "2")) <= 1, ]
  n <- nrow(own)
  last <- if (own$exit_reason[1] %in% exits) "left" else "censored"
  # Exits come just after the last visit before them, in their true order.
  exit <- own$day[n] + 0.5 + max(own$exit_day[1] - own$day[n], 0, na.rm = TRUE) / 100
  rows <- data.frame(patient = own$patient[1], arm = own$arm[1], start = own$day, stop = c(own$day[-1], exit),
                     from = own$grade, to = c(own$grade[-1], last))
  # Otherwise survfit takes the starting mix from those still at risk at the first move.
  rows <- rbind(transform(rows[1, ], start = -1, stop = 0, from = "entry", to = own$grade[1]), rows)
  rows$to[rows$to == rows$from] <- "censored"
  rows[rows$from != "2", ]
}

risks <- function(exits, rows = do.call(rbind, lapply(split(d, d$patient), stays, exits))) {
  states <- c("entry", "0", "A", "1", "2", "left")
  rows$from <- factor(rows$from, states)
  rows$to <- factor(rows$to, c("censored", states[-1]))
  found <- sapply(c("Usual care", "New"), function(name) {
    fit <- survfit(Surv(start, stop, to) ~ 1, rows[rows$arm == name, ], id = patient, istate = from, influence = TRUE)
    at <- summary(fit, times = 21)
    c(at$pstate[fit$states == "2"], at$std.err[fit$states == "2"])
  })
  list(risks = unname(found[1, ]), errors = unname(found[2, ]))
}

# As if patients were in 20 wards, each left out in turn.
all <- do.call(rbind, lapply(split(d, d$patient), stays, "died"))
without <- sapply(0:19, function(ward) diff(risks(rows = all[all$patient %% 20 != ward, ])$risks))
clustered <- unbox(sqrt(19 * mean((without - mean(without))^2)))

write_json(list(continue = risks("died"), ends = risks(c("died", "went home")), clustered = clustered),
           "answers/observed.json", digits = 10, pretty = TRUE)
