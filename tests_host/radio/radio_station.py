"""A ground station for tests: pymavlink on the simulated radio, in virtual time."""

import contextlib

from pymavlink.dialects.v20 import development as mav

from viperfly.quality.plans import take_off
from viperfly.sim import scenario
from viperfly.sim.simulation import Simulation

SLOW_TICK = {"LOOP_RATE_HZ": 250}  # half the cost to simulate; test_radio_on_m4.py has the full rate
TAKE_OFF = [{"t": event.time_s, "sticks": event.sticks} for event in take_off(4.0, 1.8)]

KEY = bytes(range(100, 132))
PAIRED = {"hardware": {"link_key": KEY.hex()}}


class Station:
    """With a `key` it signs, and hears only what pymavlink finds well signed."""

    def __init__(self, simulation, key=None):
        self.simulation = simulation
        self.world = simulation.world
        self.mav = mav.MAVLink(self, 255, 190)
        self.mav.robust_parsing = True
        self.mav.signing.secret_key, self.mav.signing.sign_outgoing = key, bool(key)
        self.heard = []
        self.sent = []
        self._unread = b""

    def write(self, data):
        self.sent.append(data)
        self.world.radio.send(data)

    def listen(self, duration_s):
        """The messages that arrive in that time, each with its `time_s`."""
        start = len(self.heard)
        for _ in range(max(round(duration_s / 0.01), 1)):
            self.simulation.run_for(0.01)
            self._parse(self.world.radio.receive())
        return self.heard[start:]

    def until(self, time_s):
        return self.listen(time_s - self.simulation.time_s)

    def wait(self, kind, timeout_s=1.0, **fields):
        end_s = self.simulation.time_s + timeout_s
        while self.simulation.time_s < end_s:
            for message in of(kind, self.listen(0.01)):
                if all(getattr(message, name) == value for name, value in fields.items()):
                    return message
        return None

    def texts(self):
        return [message.text for message in of("STATUSTEXT", self.heard)]

    def set(self, name, value, timeout_s=0.5):
        """The value echoed, or None."""
        self.mav.param_set_send(1, 1, name.encode(), value, mav.MAV_PARAM_TYPE_REAL32)
        echo = self.wait("PARAM_VALUE", timeout_s, param_id=name)
        return echo and echo.param_value

    def get(self, name):
        self.mav.param_request_read_send(1, 1, name.encode(), -1)
        return self.wait("PARAM_VALUE", param_id=name).param_value

    def command(self, number, *values, timeout_s=1.0):
        self.mav.command_long_send(1, 1, number, 0, *values, *[0] * (7 - len(values)))
        return self.wait("COMMAND_ACK", timeout_s, command=number).result

    def request(self, kind):
        number = getattr(mav, f"MAVLINK_MSG_ID_{kind}")
        self.mav.command_long_send(1, 1, mav.MAV_CMD_REQUEST_MESSAGE, 0, number, *[0] * 6)
        return self.wait(kind)

    def _parse(self, data):
        """pymavlink would lose the frame that follows a cut one, so it gets one candidate at a time."""
        data = self._unread + data
        while (start := data.find(b"\xfd")) >= 0 and len(data) >= start + 12:
            end = start + 12 + data[start + 1] + 13 * data[start + 2]
            if data[start + 3 : start + 4] + data[start + 5 : start + 7] == b"\0\1\1" and end < start + 93:
                if len(data) < end:
                    break
                with contextlib.suppress(mav.MAVError):
                    message = self.mav.decode(bytearray(data[start:end]))
                    message.time_s = self.simulation.time_s
                    self.heard.append(message)
                    start = end - 1
            data = data[start + 1 :]
        self._unread = data


def of(kind, messages):
    return [message for message in messages if message.get_type() == kind]


@contextlib.contextmanager
def station(engine="host", events=(), parameters=None, start_s=1.0, document=None, **options):
    stored = SLOW_TICK | (parameters or {})
    plan = scenario.parse({"duration": 600, "event": list(events), "parameters": stored, **(document or {})})
    with Simulation(plan, engine, **options) as simulation:
        ground = Station(simulation, bytes.fromhex(plan.hardware.link_key) or None)
        if start_s:
            ground.until(start_s)
        yield ground
