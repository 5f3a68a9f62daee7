# rpact's boundaries and inflation, on synthetic designs. Run in this folder: Rscript sequential.R
suppressMessages(library(rpact))

design <- function(looks, alpha, power, spending, futility) {
  shape <- if (spending == "pocock") "P" else "OF"
  found <- getDesignGroupSequential(
    informationRates = looks / max(looks), alpha = alpha, beta = 1 - power, typeOfDesign = paste0("as", shape),
    typeBetaSpending = if (futility) paste0("bs", shape) else "none", bindingFutility = if (futility) FALSE else NA
  )
  list(
    design = list(looks = looks, alpha = alpha, power = power, spending = spending, futility = futility),
    efficacy = found$criticalValues,
    futility = I(if (futility) found$futilityBounds else numeric(0)),
    inflation = getDesignCharacteristics(found)$inflationFactor
  )
}

# Planned at 100, 200 and 300 events. The last look spends what is left, whenever it comes.
ended_at <- function(events) {
  spent <- getDesignGroupSequential(kMax = 3, typeOfDesign = "asOF")$alphaSpent
  getDesignGroupSequential(
    informationRates = c(100, 200, events) / events, typeOfDesign = "asUser", userAlphaSpending = c(spent[1:2], 0.025)
  )$criticalValues[3]
}

answers <- list(
  designs = list(
    design(c(120, 260), 0.025, 0.8, "obrien-fleming", FALSE),
    design(c(90, 150, 330, 400), 0.05, 0.85, "obrien-fleming", TRUE),
    design(c(40, 110, 170, 190, 250), 0.025, 0.9, "pocock", TRUE),
    design(c(500, 950, 1000), 0.005, 0.95, "pocock", FALSE),
    design(c(30, 45, 60, 70, 80, 90, 100), 0.1, 0.8, "obrien-fleming", TRUE)
  ),
  ended_at = list("260" = ended_at(260), "380" = ended_at(380)),
  second_look_at_230 = getDesignGroupSequential(
    informationRates = c(100, 230, 300) / 300, typeOfDesign = "asOF"
  )$criticalValues[2]
)
jsonlite::write_json(answers, "answers/sequential.json", auto_unbox = TRUE, digits = 8, pretty = TRUE)
