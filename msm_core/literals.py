"""The values that options can take. It imports nothing else, so that `--help` can list them at once."""

from typing import Literal, get_args

Primary = Literal["observed", "adjusted", "logistic", "cox", "multistate", "shift", "win-odds"]
ArmTest = Literal["wald", "likelihood-ratio"]
TimeUnit = Literal["minute", "hour", "day", "week", "month", "year"]
Better = Literal["higher", "lower"]
FirstVisit = Literal["baseline", "outcome"]
ConflictRule = Literal["worst", "first", "last"]
TwoArmRule = Literal["exclude", "first"]
ExitKind = Literal["completed", "went home", "lost", "withdrew", "competing", "died"]
Shape = Literal["visits", "event-times"]
Design = Literal["parallel", "cluster", "stepped-wedge", "within-patient", "observational"]
ScaleKind = Literal["skin", "mrs", "custom"]
SiteRule = Literal["any", "all", "key"]
VisitRule = Literal["skip", "carry", "best", "worst", "complete"]
GoingHome = Literal["ends", "continue"]
Endpoint = Literal["cat2", "cat1", "cat3", "healing"]
DecimalMark = Literal[".", ","]
Frailty = Literal["gamma", "lognormal"]
EXIT_KINDS: tuple[ExitKind, ...] = get_args(ExitKind)
