"""Run a simulation in real time, with its ground radio as a TCP server on 127.0.0.1."""

import os
import socket
import threading
import time
from collections.abc import Callable

from viperfly.errors import UserError, brief
from viperfly.sim.parts.radio import Radio
from viperfly.sim.simulation import Simulation

_STEP_S = 0.01
_LONGEST_CATCH_UP_S = 0.2
_BACKLOG_BYTES = 1024  # beyond this a client waits, as it would at a serial port


def serve(
    simulation: Simulation,
    port: int,
    *,
    stop: threading.Event | None = None,
    on_listening: Callable[[int], None] = lambda port: None,
    on_step: Callable[[], None] = lambda: None,
    speed: float = 1.0,
) -> None:
    """Until the scenario ends, which may be `math.inf`, or `stop` is set. Every client hears the craft.

    Port 0 picks a free one, which `on_listening` is told. `on_step` runs every 10 ms while time stands
    still, and so may change the world. `speed` is the most times real time to run at.
    """
    stop = stop or threading.Event()
    radio, duration_s = simulation.world.radio, simulation.scenario.duration_s
    clients: list[socket.socket] = []
    with _listen(port) as server:
        try:
            radio.receive()  # nobody was there to hear it
            on_listening(server.getsockname()[1])
            due_s, target_s = time.monotonic(), simulation.time_s
            while target_s < duration_s and not stop.is_set():
                target_s = min(target_s + _STEP_S, duration_s)
                simulation.run_until(target_s)
                clients += _accept(server)
                heard = radio.receive()
                clients = [client for client in clients if _exchange(client, radio, heard)]
                on_step()
                due_s = max(due_s + _STEP_S / speed, time.monotonic() - _LONGEST_CATCH_UP_S)
                time.sleep(max(due_s - time.monotonic(), 0))
        finally:
            for client in clients:
                client.close()


def _listen(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise UserError(f"a port is a number from 0 to 65535, not {brief(str(port))}")
    try:
        server = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise UserError(f"cannot listen on port {port}: {reason}; choose another") from None
    server.setblocking(False)
    return server


def _accept(server: socket.socket) -> list[socket.socket]:
    try:
        client, _ = server.accept()
    except OSError:  # nobody is waiting, or they have left again
        return []
    client.setblocking(False)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return [client]


def _exchange(client: socket.socket, radio: Radio, heard: bytes) -> bool:
    """False if the client has gone. One that does not read loses bytes, and holds nobody up."""
    try:
        try:
            if radio.backlog_bytes < _BACKLOG_BYTES:
                data = client.recv(_BACKLOG_BYTES)
                if not data:
                    raise ConnectionError
                radio.send(data)
        except BlockingIOError:
            pass
        client.send(heard)
    except BlockingIOError:
        pass
    except OSError:
        client.close()
        return False
    return True
