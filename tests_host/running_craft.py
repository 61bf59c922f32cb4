"""Ways to reach a running simulation: its memory, and its radio on the loopback address."""

import contextlib
import queue
import threading

from viperfly import parameters
from viperfly.sim.serve import serve

PATIENCE_S = 60


def held(simulation):
    """The parameters in the firmware's memory."""
    if not simulation.time_s:
        simulation.run_for(0.5)
    return dict(zip(parameters.table(), simulation.engine.peek("craft.parameters.values"), strict=True))


@contextlib.contextmanager
def served(simulation, **options):
    """In real time. Gives its TCP port."""
    stop, ports = threading.Event(), queue.Queue()
    options |= {"stop": stop, "on_listening": ports.put}
    thread = threading.Thread(target=serve, args=(simulation, 0), kwargs=options)
    thread.start()
    try:
        yield ports.get(timeout=PATIENCE_S)
    finally:
        stop.set()
        thread.join()
