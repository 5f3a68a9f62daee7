"""Retakes the manual's pictures, on a synthetic trial: python -m docs.pictures"""

import tempfile
from pathlib import Path

from PIL import Image

from msm_core import skin_trial
from tests.browser.driver import Dashboard, chromium, running_server

FOLDER = Path(__file__).with_name("images")


def take(window: Dashboard, name: str) -> None:
    path = FOLDER / f"{name}.png"
    window.page.mouse.move(0, 0)
    window.screenshot(path, whole_page=False)
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, running_server() as (address, _), chromium() as browser:
        window = Dashboard(browser, address, 1366, 768).open()
        take(window, "compare")
        take(window.go_to("Patients"), "patients")
        window.go_to("Report").click("Make the report").main.get_by_role("button", name="Report (Word)").wait_for()
        take(window, "report")
        skin_trial().to_csv(export := Path(folder, "synthetic_export.csv"), index=False)
        take(window.set_up(export), "set-up")


if __name__ == "__main__":
    main()
