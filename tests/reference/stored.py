"""R's stored answers, and the synthetic data that they were computed on."""

import json
import subprocess
from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent


def data(name):
    return pd.read_csv(FOLDER / "data" / f"{name}.csv.gz")


def answers(name):
    return json.loads((FOLDER / "answers" / f"{name}.json").read_text())


def store_data(name, table):
    table.to_csv(FOLDER / "data" / f"{name}.csv.gz", index=False, compression={"method": "gzip", "mtime": 0})


def run_r(script, *arguments):
    """Run an R script of this folder, which writes its own file in `answers`."""
    subprocess.run(["Rscript", script, *arguments], cwd=FOLDER, check=True)
