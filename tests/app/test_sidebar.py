import threading

from app.cache import BoundedCache
from msm_core.simulation.examples import mrs_trial
from tests.app.pages import checked, choose, open_page, shown, user_of


def logistic_interval(app):
    return shown(app)["Do the models agree?"].figures[0].spec["layer"][0]["data"]["values"][1]["text"]


def test_each_switch_refits_and_survives_a_change_of_page():
    app = open_page("compare.py", table=mrs_trial(600), unfolded=["Arms and subgroup"])
    seen = [logistic_interval(app)]
    for path, wording in [
        ("page:event", "mRS 2 or worse"),
        ("page:time", "Month 12"),
        ("missing.visits", "Assume the worst living state"),
        ("control", "Night-time oxygen"),
    ]:
        seen.append(logistic_interval(choose(app, path, wording)))
        assert seen[-1] != seen[-2], path
    before = user_of(app).settings["upload"]
    checked(app.switch_page("../pages/data.py").run())
    assert app.subheader
    assert user_of(app).settings["upload"] == before


def test_the_editor_groups_grades_and_refuses_a_faulty_grouping():
    app = open_page("compare.py", table=mrs_trial(300), unfolded=["Name or group the states"])

    def submit(names):
        for field, name in zip(app.sidebar.text_input, names, strict=True):
            field.set_value(name)
        checked(next(button for button in app.sidebar.button if button.label == "Use these states").click().run())
        return [group.name for group in user_of(app).settings["upload"].states.groups]

    assert submit(["good"] * 2 + ["poor"] * 4 + ["dead"]) == ["good", "poor", "dead"]
    assert submit(["same"] * 7) == ["good", "poor", "dead"]
    assert "was not applied" in app.error[0].value


def test_the_cache_is_bounded_and_computes_once_for_simultaneous_callers():
    cache, calls, release = BoundedCache(2), [], threading.Event()

    def slow():
        calls.append("a")
        release.wait(5)

    threads = [threading.Thread(target=cache.get, args=("a", slow)) for _ in range(4)]
    for thread in threads:
        thread.start()
    release.set()
    for thread in threads:
        thread.join()
    for key in "bca":
        cache.get(key, lambda key=key: calls.append(key))
    assert calls == ["a", "b", "c", "a"]
