"""A room of users on the real server, over loopback: python -m benchmarks.room --users 100

Each user acts every 8 to 20 seconds: they move a random switch on Compare or, one time in four, look at another page
and then come back. Browsers would not fit beside the server, so a wait lasts until the whole page has been sent.
"""

import argparse
import asyncio
import os
import random
import sys
import time
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.measuring import ROOT, machine, verdict
from benchmarks.visitor import Page, Visitor, visit
from msm_core import skin_trial
from msm_core.commands.dashboard import PREPARE
from tests.browser.driver import running_server

THINKING_SECONDS = (8, 20)
SWITCHES = ("State definition", "The event", "A visit counts when", "For a missing visit")
OTHER_PAGES = ("data", "patients", "multi-state", "time-to-event", "ordinal-outcome", "sensitivity", "learn")
LONE_SWITCHES = (
    ("A visit counts when", "Every site was graded"),
    ("State definition", "Three states"),
    ("For a missing visit", "Keep complete cases only"),
    ("State definition", "Four states"),
    ("The event", "Category 1 or worse"),
    ("For a missing visit", "Skip it"),
    ("A visit counts when", "The key sites were graded"),
)
MOST_MEGABYTES, MOST_TIMES_ALONE = 2000, 10


@dataclass
class Log:
    arrivals: list[float] = field(default_factory=list)
    waits: list[float] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    megabytes: float = 0.0

    def record(self, visitor: Visitor, page: Page, waits: list[float]) -> None:
        waits.append(page.seconds)
        self.errors += page.errors
        if "too busy" in page.text or not (visitor.link or "This follows" in page.text):
            self.errors.append("a page had no results")

    @property
    def late(self) -> float:
        return float(np.percentile(self.waits, 95))


User = Callable[[int, str, Log], Coroutine[Any, Any, None]]


def confirmation(visitor: Visitor) -> str | None:
    """The button that takes an upload's set-up further, while one is on show."""
    labels = (label for label in visitor.page.buttons if label.startswith(("That is right", "Go on with", "HSF is")))
    return next(labels, None)


async def act(visitor: Visitor, chance: random.Random) -> Page:
    if button := confirmation(visitor):
        return await visitor.press(button)
    if visitor.link:
        return await visitor.go_to("")
    if chance.random() < 0.25:
        return await visitor.go_to(chance.choice(OTHER_PAGES))
    label = chance.choice([label for label in SWITCHES if label in visitor.page.switches])
    # Only the events that every release offers, so that releases can be compared.
    options = [text for text in visitor.page.switches[label][1] if not text.startswith(("Recovery", "New ", "Healing"))]
    return await visitor.choose(label, chance.choice(options))


async def on_an_example(actions: int, trials: Sequence[str], number: int, address: str, log: Log) -> None:
    chance = random.Random(number)
    await asyncio.sleep(chance.uniform(0, THINKING_SECONDS[1]))
    async with visit(address, f"trial={trials[number % len(trials)]}") as visitor:
        log.record(visitor, await visitor.go_to(""), log.arrivals)
        for _ in range(actions):
            await asyncio.sleep(chance.uniform(*THINKING_SECONDS))
            log.record(visitor, await act(visitor, chance), log.waits)


def own_file(number: int) -> bytes:
    """About 145,000 rows, with an arm whose name nobody else has."""
    table = skin_trial(1760, seed=number)
    return table.assign(arm=table["arm"].cat.rename_categories({"APM": f"Own{number}x"})).to_csv(index=False).encode()


async def on_their_own_file(actions: int, files: list[bytes], number: int, address: str, log: Log) -> None:
    chance = random.Random(number)
    await asyncio.sleep(chance.uniform(0, 3 * THINKING_SECONDS[1]))
    async with visit(address) as visitor:
        await visitor.go_to("")
        for step in range(actions + 1):
            page = await (act(visitor, chance) if step else visitor.upload(f"Own{number}x.csv", files[number]))
            log.record(visitor, page, log.waits if step else log.arrivals)
            seen = {other for other in range(len(files)) if f"Own{other}x" in page.text}
            if seen - {number} or not (seen or visitor.link):
                log.errors.append(f"user {number} saw the data of {sorted(seen)}")
            await asyncio.sleep(chance.uniform(*THINKING_SECONDS))


async def alone(address: str) -> float:
    """The median wait after a switch on an upload the size of the skin example, for which nothing is prepared."""
    async with visit(address) as visitor:
        for query in ("trial=stroke", "trial=skin"):  # The first pages also pay for the imports.
            async with visit(address, query) as first:
                await first.go_to("")
        await visitor.go_to("")
        await visitor.upload("alone.csv", own_file(0))
        while button := confirmation(visitor):
            await visitor.press(button)
        return float(np.median([(await visitor.choose(*switch)).seconds for switch in LONE_SWITCHES]))


async def room(user: User, users: int, address: str, server: psutil.Process) -> Log:
    log = Log()
    everyone = asyncio.gather(*(user(number, address, log) for number in range(users)), return_exceptions=True)
    while not everyone.done():
        log.megabytes = max(log.megabytes, server.memory_info().rss / 2**20)
        await asyncio.sleep(0.1)
    log.errors += [repr(outcome) for outcome in everyone.result() if outcome is not None]
    return log


def measure(checkout: Path, user: User, users: int, idle: float, flags: Sequence[str] = ()) -> tuple[Log, float]:
    command = (sys.executable, "-m", "msm_core.cli", *flags)
    with running_server(
        command, cwd=checkout, env=os.environ | {"PYTHONPATH": str(checkout), PREPARE: "1" * bool(idle)}
    ) as (
        address,
        process,
    ):
        server = psutil.Process(process.pid)
        # The room fills once the server has nothing left to prepare, or after `idle` seconds.
        start = time.perf_counter()
        while time.perf_counter() - start < idle and server.cpu_percent(4) > 5:
            pass
        waited, lone = time.perf_counter() - start, asyncio.run(alone(address))
        print(f"{checkout.name}: idle for {waited:.0f} s; a lone user waits {lone:.2f} s")
        log = asyncio.run(room(user, users, address, server))
    for name, waits in (("the first page", log.arrivals), (f"{len(log.waits)} later pages", log.waits)):
        print("  Wait for {}: median {:.2f} s, 95th percentile {:.2f} s".format(name, *np.percentile(waits, [50, 95])))
    print(f"  Peak memory {log.megabytes:,.0f} MB; {len(log.errors)} errors", *set(log.errors), sep="\n    ")
    return log, lone


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=30)
    parser.add_argument("--actions", type=int, default=10, help="for each user")
    parser.add_argument("--uploads", action="store_true", help="each user brings a file of their own")
    parser.add_argument("--workshop", type=Path, help="a project file, which everyone then uses")
    parser.add_argument("--idle", type=float, default=300, help="the most seconds before the room fills")
    parser.add_argument("--against", type=Path, help="a checkout of another version, to measure in the same way")
    options = parser.parse_args()
    print(f"{options.users} users; {machine()}")
    user: User = partial(
        on_an_example, options.actions, ["workshop"] if options.workshop else ["stroke", "skin", "skin"]
    )
    if options.uploads:
        user = partial(on_their_own_file, options.actions, [own_file(number) for number in range(options.users)])
    flags = ["--workshop", str(options.workshop.resolve())] if options.workshop else []
    log, lone = measure(ROOT, user, options.users, 0 if options.uploads else options.idle, flags)
    targets = {"No error": not log.errors}
    if not options.uploads:
        targets[f"Under {MOST_MEGABYTES:,} MB"] = log.megabytes < MOST_MEGABYTES
        targets[f"Within {MOST_TIMES_ALONE} times a lone user's wait"] = log.late <= MOST_TIMES_ALONE * lone
    if options.against:
        other, other_lone = measure(options.against.resolve(), user, options.users, options.idle)
        print(
            f"Times shorter: the 95th percentile {other.late / log.late:.1f}, a lone user's wait "
            f"{other_lone / lone:.1f}"
        )
    for target, holds in targets.items():
        print(f"{target}: {verdict(holds)}")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
