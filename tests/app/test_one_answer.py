"""Every page gives the headline's answer, or says in place how its own differs."""

import functools
import html
import re

import pandas as pd
import pytest

from app.controls import ADVANCED
from msm_core import read_table
from msm_core.analysis.examples import EXAMPLES
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.output.compare.headline import headline
from msm_core.output.section import Card, Section, Table
from msm_core.trial.loading import build_trial
from tests.app.claims import overlong_times, stated_risks, stated_times, unlabelled_risks
from tests.app.pages import ROOT, checked, open_page, shown
from tests.trials import grouped_mrs_trial
from tests.verdicts import is_verdict, sentences_in, sentences_of

NINDS = ROOT.parent / "shared" / "real" / "ninds_mrs.csv"
GROUPED = "synthetic, in groups of scores"
PAGES = sorted(path.stem for path in (ROOT / "pages").glob("*.py"))
OWN_TRIALS = ("learning", "planning")
"""These pages simulate trials of their own, and say nothing of the loaded trial's arms."""
STATE_RISKS = ("compare", "multistate", "ordinal", "patients", "sensitivity", "time_to_event")
STATE_TIMES = ("compare", "patients", "time_to_event")
WOULD_IT_HOLD = re.compile(r"clearly (fewer|more) with|no clear difference", re.IGNORECASE)
"""Sensitivity asks what the headline would say under other assumptions, so it may name those three outcomes."""
SWITCHES = ("view.multistate.level", ".part#", "view.planning.question")


@functools.cache
def loaded(trial):
    """The study, and how to open a page on it."""
    if trial in EXAMPLES:
        table, settings, opening = EXAMPLES[trial].table(), EXAMPLES[trial].settings, {"source": trial}
    else:
        table, settings = grouped_mrs_trial() if trial == GROUPED else read_table(NINDS), Settings()
        opening = {"table": table}
    return Study(build_trial(table, settings.roles), settings.for_study()), opening


def settled(app):
    """With the work that the page began by itself finished and drawn."""
    while waiting := [job for job in jobs_of(app) if not job.future.done()]:
        for job in waiting:
            job.future.exception(600)
    return checked(app.run() if jobs_of(app) else app)


def jobs_of(app):
    return list(app.session_state["jobs"].values()) if "jobs" in app.session_state else []


def switches(app):
    """By their paths. One may be offered only under another."""
    radios = [radio for path in SWITCHES for radio in app.main.radio if path in radio.key and " " not in radio.key]
    return {radio.key.rpartition("#")[0]: radio for radio in radios}


def each_view(app, fixed=()):
    """Shows every sub-view in turn, at every level."""
    path = next((path for path in switches(app) if path not in fixed), None)
    if path is None:
        yield settled(app)
        return
    for option in switches(app)[path].options:
        checked(switches(app)[path].set_value(option.replace("\\", "")).run())
        advanced = [box for box in app.main.selectbox if ":advanced#" in (box.key or "")]
        for each in advanced[0].options if option == ADVANCED and advanced else [None]:
            if each:
                checked(next(box for box in app.main.selectbox if ":advanced#" in (box.key or "")).select(each).run())
            yield from each_view(app, (*fixed, path))


def words_on(app):
    """What is drawn outside any section too."""
    bodies = [element.proto.body for element in app.main.get("html")]
    blocks = [block for body in bodies for block in re.split(r"</(?:p|li|div|td|th)>", body)]
    texts = [" ".join(html.unescape(re.sub(r"<[^>]+>", " ", block)).split()) for block in blocks]
    kinds = ("markdown", "caption", "warning", "info", "success")
    return texts + [element.value.replace("\\", "") for kind in kinds for element in getattr(app.main, kind)]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
@pytest.mark.parametrize("trial", [*EXAMPLES, GROUPED, "NINDS"])
def test_a_page_gives_the_headlines_answer_or_says_how_it_differs(trial, page):
    if trial == "NINDS" and not NINDS.exists():
        pytest.skip("The NINDS trial cannot be distributed")
    study, opening = loaded(trial)
    app, sections, words = open_page(f"{page}.py", **opening), [], []
    shown(app).clear()
    for _ in each_view(checked(app.run())):
        sections += [section for section in shown(app).values() if section not in sections]
        words += words_on(app)
        if page in OWN_TRIALS and trial != next(iter(EXAMPLES)):
            break  # Their other views are long simulations, and the same for every trial.
    assert len(set(words)) > 3
    if page in OWN_TRIALS:
        return
    said = sentences_in([*words, *(sentence for section in sections for sentence in sentences_of(section))])
    verdicts = set(filter(is_verdict, said))
    if page == "compare":
        assert verdicts
        verdicts = {sentence for sentence in verdicts if sentence not in headline(study)}
    if page == "sensitivity":
        verdicts = {sentence for sentence in verdicts if not WOULD_IT_HOLD.search(sentence)}
    faults = [*sorted(verdicts), *unlabelled_risks(study, sections), *overlong_times(sections)]
    assert not faults, "\n".join(faults)
    # Were the wording to drift from what the checks look for, they would pass on nothing.
    assert list(stated_risks(study, sections)) or page not in STATE_RISKS
    assert list(stated_times(sections)) or page not in STATE_TIMES


def test_the_checks_find_the_faults_that_they_are_for():
    study, _ = loaded(GROUPED)
    wrong, right = "12 against 34", re.search(r"is (\S+ against \S+) in 100", headline(study))[1]
    what = "had mRS 3-4 or worse at day 91"
    for figures, title, faults in ((wrong, "As treated", 3), (right, "As treated", 0), (wrong, "Cox", 0)):
        section = Section(
            "",
            lead=f"{title}: {figures} in 100 {what}.",
            cards=(Card(title, f"In 100, {what}", figures, "", (), "", ""),),
            tables=(Table(f"Who {what}", pd.DataFrame({"Analysis": [title], "In 100": [figures]})),),
        )
        assert len(unlabelled_risks(study, [section])) == faults
    for label, faults in (("from day 8 to day 365", 0), ("from day 8 to day 91", 1), ("in all", 1)):
        rows = pd.DataFrame({"": [f"Days free of mRS 3-4 {label}"], "drug": ["156.5 (137.2 to 176.3)"]})
        assert len(overlong_times([Section("", tables=(Table("Each arm", rows),))])) == faults
    assert is_verdict("The odds were 79% lower with drug, which could be chance.")
    assert is_verdict("That favours drug.")
    assert not is_verdict("The differences between sites could be chance (p = 0.4).")
