# Nothing in Python writes sas7bdat, so R's haven makes this tiny synthetic file: Rscript write_sas.R
visits <- data.frame(
  USUBJID = rep(c("007", "010"), each = 2), TRT01P = rep(c("Placebo", "Active"), each = 2),
  RANDDT = as.Date("2024-01-01"), ADT = as.Date("2024-01-01") + c(90, 180), MRS = c(0, NA, 4, 6)
)
haven::write_sas(visits, "data/visits.sas7bdat")
