"""A synthetic trial whose every name would break something that did not treat it as plain text."""

import numpy as np

from tests.trials import simulate_panel

CONTROL = "<b>usual</b> *care* :smile: $x$ [a](b)"
TREATED = "=1+1 \"); system('touch x') # \\ é {{7*7}} </script>"
AGE = 'age.at entry [0] `"é"`'
WARD = "=ward <i>_x_</i>"
WARDS = ["NA ward", "<img src=x onerror=alert(1)>", "@home, 'a.b'"]
STATES = ["1 <u>well</u>", "2 a.b[0]", "3 **sore**", '4 ="ulcer"']


def awkward_trial(units=300):
    data = simulate_panel(8, units=units)
    data = data.assign(
        patient=data["patient"].map("=<p{}>".format),
        arm=np.array([CONTROL, TREATED])[data["treated"]],
        state=np.array(STATES)[data["state"] - 1],
        ward=np.array(WARDS)[data["patient"] % 3],
    )
    return data.drop(columns=["unit", "treated"]).rename(columns={"age": AGE, "ward": WARD})
