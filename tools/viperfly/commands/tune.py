"""`viperfly tune`: serve the page that sets up and tunes a craft."""

import argparse
import contextlib
import threading
import webbrowser
from pathlib import Path

from viperfly.errors import UserError
from viperfly.ground import port
from viperfly.ground.greeting import connect
from viperfly.ground.parameter_file import spell
from viperfly.ground.tuner import Tuner

_FAREWELL_S = 3.0
_UNDOING_S = 30.0  # for the craft's streams, and whatever is half changed, to be put back


def add_arguments(parser: argparse.ArgumentParser) -> None:
    port.add_arguments(parser)
    parser.add_argument("--sim", action="store_true", help="tune a simulated craft that flies steps")
    parser.add_argument("--script", type=Path, metavar="F.py", help="with --sim: fly this script instead")
    parser.add_argument(
        "--http-port", type=int, default=0, metavar="N", help="the page's port (default: any free)"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


def run(arguments: argparse.Namespace) -> None:
    if arguments.sim == bool(arguments.port):
        raise UserError("give either --port, for a craft, or --sim, to try it with no hardware")
    if arguments.script and not arguments.sim:
        raise UserError(
            "--script goes with --sim: put a script on a real board with `viperfly flash --script`"
        )
    from viperfly.ground import practice  # a second's work, which --help need not wait for
    from viperfly.ground.page import frame, server
    from viperfly.scripting import script_file

    script = script_file.load(arguments.script) if arguments.script else None
    tuners: list[Tuner] = []  # the craft must fly before there can be one

    def is_autotuning() -> bool:
        return any(tuner.calibrating and tuner.job == "autotune" for tuner in tuners)

    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(server.listen(arguments.http_port))
        name, pilot = arguments.port, None
        if arguments.sim:
            name, pilot = stack.enter_context(practice.flying(is_autotuning, script))
        link = stack.enter_context(connect(name, arguments.baud, [] if arguments.sim else None))
        tuner = Tuner(link, lambda: port.open_port(name, arguments.baud))
        tuner.restart_script = pilot.restart_script if pilot and script else None
        tuners.append(tuner)
        thread = threading.Thread(target=tuner.run, daemon=True)
        thread.start()
        stack.callback(lambda: thread.join(_UNDOING_S if tuner.connected else _FAREWELL_S))
        stack.callback(tuner.stop)

        def build_page() -> None:
            frame.Page(tuner, "simulated craft" if arguments.sim else name)

        address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        print(f"the tuning page is at {address} (Ctrl-C stops)", flush=True)
        if not arguments.no_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve(listener, build_page)

    for changed, value in tuner.changed().items():
        print(f"{changed}: {spell(tuner.first_values[changed])} -> {spell(value)}")
    if tuner.changed() and tuner.link.armed and not arguments.sim:
        print("the craft saves this once it is disarmed")
