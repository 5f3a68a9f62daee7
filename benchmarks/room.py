"""A room of users on the real server, over loopback: python -m benchmarks.room

Each user holds a connection as a browser would and moves a random sidebar switch every 8 to 20 seconds. Thirty
browsers would not fit beside the server, so the wait is until the server has sent the whole page.
"""

import asyncio
import random
import time
from dataclasses import dataclass, field

import numpy as np
import psutil
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.asyncio.client import ClientConnection, connect

from benchmarks.measuring import machine, verdict
from tests.browser.driver import running_server

USERS, SWITCHES_EACH = 30, 10
THINKING_SECONDS = (8, 20)
LONGEST_WAIT = 120
SWITCHES = ("State definition", "The event", "A visit counts when", "For a missing visit", "Control arm")


@dataclass
class Log:
    arrivals: list[float] = field(default_factory=list)
    first_cards: list[float] = field(default_factory=list)
    whole_page: list[float] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


async def draw_page(socket: ClientConnection, request: BackMsg, log: Log) -> tuple[dict[str, list[str]], float, float]:
    """The switches on the page with their options, and the seconds to the first cards and to the end."""
    start, cards, switches = time.perf_counter(), np.nan, {}
    await socket.send(request.SerializeToString())
    while True:
        message = ForwardMsg.FromString(await asyncio.wait_for(socket.recv(decode=False), LONGEST_WAIT))
        element = message.delta.new_element
        if element.selectbox.label in SWITCHES:
            switches[element.selectbox.id] = list(element.selectbox.options)
        if np.isnan(cards) and 'class="msm-cards"' in element.html.body:
            cards = time.perf_counter() - start
        if element.HasField("exception") or (element.HasField("alert") and element.alert.format == element.alert.ERROR):
            log.errors.append(element.exception.message or element.alert.body)
        if message.HasField("script_finished"):
            if np.isnan(cards):
                log.errors.append("a page had no results")
            return switches, cards, time.perf_counter() - start


async def user(number: int, address: str, log: Log) -> None:
    chance = random.Random(number)
    await asyncio.sleep(chance.uniform(0, THINKING_SECONDS[1]))
    link = f"{address.replace('http', 'ws')}/_stcore/stream"
    async with connect(link, max_size=None, proxy=None, ping_interval=None, open_timeout=LONGEST_WAIT) as socket:
        request = BackMsg()
        request.rerun_script.query_string = "trial=stroke" if number % 3 == 0 else "trial=skin"
        switches, _, seconds = await draw_page(socket, request, log)
        log.arrivals.append(seconds)
        for _ in range(SWITCHES_EACH):
            await asyncio.sleep(chance.uniform(*THINKING_SECONDS))
            request, switch = BackMsg(), chance.choice(sorted(switches))
            request.rerun_script.widget_states.widgets.add(id=switch, string_value=chance.choice(switches[switch]))
            switches, cards, seconds = await draw_page(socket, request, log)
            log.first_cards.append(cards)
            log.whole_page.append(seconds)


async def room(address: str, server: psutil.Process) -> tuple[Log, float]:
    log, peak = Log(), 0
    everyone = asyncio.gather(*(user(number, address, log) for number in range(USERS)), return_exceptions=True)
    while not everyone.done():
        peak = max(peak, server.memory_info().rss)
        await asyncio.sleep(0.1)
    log.errors += [repr(outcome) for outcome in everyone.result() if outcome is not None]
    return log, peak / 2**20


def main() -> None:
    with running_server() as (address, process):
        log, peak = asyncio.run(room(address, psutil.Process(process.pid)))
    print(f"{USERS} users, {len(log.whole_page)} switches; {machine()}")
    for name, waits in (("arrival", log.arrivals), ("first results", log.first_cards), ("whole page", log.whole_page)):
        median, late = np.percentile(waits, [50, 95])
        print(f"Wait for {name}: median {median:.2f} s, 95th percentile {late:.2f} s")
    print(f"Errors: {len(log.errors)} (target 0: {verdict(not log.errors)})", *set(log.errors), sep="\n")
    print(f"Peak memory {peak:.0f} MB (target 2,000: {verdict(peak < 2000)})")


if __name__ == "__main__":
    main()
