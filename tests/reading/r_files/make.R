# Writes the synthetic files beside this script: LC_ALL=C.UTF-8 Rscript make.R
levels <- c("none", "mild", "moderate", "severe")
visits <- data.frame(
  id = rep(1:3, each = 2),
  month = rep(c(3, 6), 3),
  pain = factor(c("none", "severe", NA, "mild", "moderate", "none"), levels, ordered = TRUE),
  arm = factor(rep(c("Placebo", "Crème", "Placebo"), each = 2), c("Placebo", "Crème")),
  centre = factor(c(30, 30, 4, 4, 30, 30)),
  seen = as.Date("2024-02-27") + c(0:4, NA),
  clock = as.POSIXct("2024-06-01 00:30", tz = "Europe/London") + 3600 * 0:5,
  well = c(TRUE, NA, FALSE),
  # R saves these three in its compact forms.
  row = 1:6, code = as.character(11:16), sorted = sort(c(6, 1:5)),
  ward = iconv("Gériatrie", "UTF-8", "latin1"),
  gap = as.difftime(1:6, units = "weeks")
)
visits$scaled <- scale(visits$month, scale = FALSE)
visits$pair <- matrix(1:12, 6)
visits$listed <- as.list(1:6)
visits$risk <- structure(c(1, 2, 9, 1, 2, 1), labels = c(Low = 1, High = 2, Refused = 9), na_values = 9,
                         class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
people <- data.frame(id = 1:3, age = c(60, NA, 70.5), row.names = c("P-a", "P-b", "P-c"))
counting <- 1:1e9
double <- function(x) 2 * x

save(people, visits, counting, double, file = "workspace.RData", compress = FALSE)
save(visits, file = "version_2.rda", version = 2, compress = "xz")
saveRDS(list(people = people, visits = visits), "list.rds", ascii = TRUE, compress = TRUE)
saveRDS(as.matrix(visits[c("id", "month")]), "matrix.rds")
saveRDS(double, "function.rds")
saveRDS(structure(list(id = counting), class = "data.frame", row.names = c(NA, -1e9L)), "billion_rows.rds")

# Objects that are no tables, before the one that is: a model, raw bytes, an environment and the base namespace.
model <- glm(month > 3 ~ id, binomial, visits[c("id", "month")])
bytes <- structure(as.raw(1:5), note = "none")
base <- .BaseNamespaceEnv
attached <- as.environment("package:stats")
midnights <- data.frame(seen = as.POSIXct(c(1704067200, 1719788400), origin = "1970-01-01", tz = "UTC"))
attr(midnights$seen, "tzone") <- ""
save(model, bytes, base, attached, midnights, file = "beside_a_model.RData", compress = "xz")
