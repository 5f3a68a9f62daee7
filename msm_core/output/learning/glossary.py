"""The dashboard's terms, in plain words."""

GLOSSARY = {
    "Aalen-Johansen estimate": "The observed share in each state over time, corrected for patients who leave early.",
    "Absorbing state": "A state that nobody leaves, such as death. Follow-up ends there.",
    "AIC, BIC": "Scores that weigh a model's fit against its complexity. Lower is better. They compare only models "
    "fitted to the same rows.",
    "Bootstrap": "Redrawing the trial's patients at random many times, to see how much the answer varies.",
    "Censored": "Not followed long enough to see the event. All that is known is that it had not happened yet.",
    "Change point": "A time at which the multi-state model lets its rates change. It takes one by itself when "
    "constant rates clearly fail.",
    "Classic model": "The multi-state model as first published, with no added death state or change point.",
    "Clustered errors": "Intervals widened to allow for sites of one patient, or patients of one centre, being alike.",
    "Competing risk": "An event, such as death, that makes the event of interest impossible.",
    "Confidence interval": "The range of effects that the data are compatible with. At 95%, such ranges include the "
    "truth in 19 trials out of 20.",
    "Covariate": "A patient's characteristic, such as age, that a model allows for.",
    "Cox model": "Compares how soon an event happens, using patients for as long as each was followed. From that it "
    "gives the risk by any day.",
    "Cumulative incidence": "The share who have had the event by a given time, allowing for competing risks.",
    "Estimand": "Exactly what is being estimated: in whom, which treatments, what outcome, how death and other exits "
    "count, and by what measure.",
    "Fine-Gray model": "Compares cumulative incidence between arms when there are competing risks.",
    "Frailty": "Unmeasured risk shared by the sites of one patient, or the patients of one centre. Its variance says "
    "how much they differ. It is not the clinical frailty syndrome.",
    "Hazard ratio": "One arm's rate of an event divided by the other's. 0.7 means a rate 30% lower.",
    "Hidden Markov model": "A multi-state model that treats each recorded grade as possibly wrong.",
    "Hochberg's test": "One overall p-value for several effects, which allows for having looked at all of them.",
    "Informative missingness": "Visits that go missing because of the state the patient is in.",
    "Kaplan-Meier curve": "The share still free of the event over time, allowing for those who leave early.",
    "Kappa": "Agreement between two assessors beyond chance: 0 is none, and 1 is perfect.",
    "Latent class": "A group of patients with similar paths, found by the model and not named in the data.",
    "Logistic model": "Compares whether an event happened, ignoring when. Someone who left early without it counts as "
    "never having it.",
    "Markov assumption": "That a patient's next move depends on their present state, not on how they got there.",
    "Modified Rankin Scale (mRS)": "Disability after stroke, from 0 (no symptoms) to 5 (bed-bound) and 6 (dead).",
    "Monte Carlo error": "The uncertainty left in a simulated figure because only so many trials were simulated.",
    "Multi-state model": "Gives each move between states a rate, and adds up every route to the event to give its "
    "risk.",
    "Multiple imputation": "Filling in missing values several times at random, and pooling the results.",
    "No clear difference": "The interval includes zero. That is not the same as no effect: read how far it reaches.",
    "Non-inferior": "Shown to be no worse than the control by more than a margin that was set beforehand.",
    "Not estimable": "The data hold too little to give a figure, for example because nobody in one arm made a move.",
    "Number needed to treat": "How many patients must be treated for one more to do well. With 5 fewer events in "
    "100, it is 20.",
    "Odds ratio": "One arm's odds of an event divided by the other's. It is close to the ratio of risks only when "
    "the event is rare.",
    "p-value": "How often a difference this large would arise if treatment did nothing. It is not the chance that "
    "treatment does nothing.",
    "Panel data": "States recorded at visits, with nothing known about the time between them.",
    "Power": "The chance that a trial finds an effect that is really there.",
    "Prevalence": "The share of patients in a state at a given time.",
    "Primary analysis": "The one analysis that the headline follows. Letting any of three models decide would raise "
    "more false alarms.",
    "Proportional hazards": "The assumption that a hazard ratio stays the same throughout follow-up.",
    "Proportional odds": "The assumption that one odds ratio holds wherever an ordered scale is cut in two.",
    "Random intercept": "The logistic model's counterpart of a frailty.",
    "Rate": "Events per unit of time at risk. At 0.05 a day, the wait averages 20 days.",
    "Restricted mean survival time": "The average event-free time up to a chosen day.",
    "Risk difference": "How many more or fewer patients in 100 have the event in one arm than in the other.",
    "Significance level": "How small a p-value must be to count as clear. It is usually 0.05, which goes with 95% "
    "intervals.",
    "Standardised risk": "A model's risk for every patient as if in one arm, averaged. Both arms then have the same "
    "mix of patients.",
    "State": "One or more grades of the scale, analysed as one.",
    "Tipping point": "How much worse the missing patients would have to be for the conclusion to change.",
    "Type I error": "A false alarm: finding an effect when there is none.",
    "Win odds": "Over all pairs of one treated and one control patient, the odds that the treated one does better. "
    "A tie counts half to each.",
}
