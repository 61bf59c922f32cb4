"""The ground radio's serial port in virtual time: waiting on it is what moves the simulation on."""

from viperfly.sim.simulation import Simulation

_STEP_S = 0.02


class VirtualPort:
    name = "the simulated radio"

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._radio = simulation.world.radio
        self._radio.receive()  # nobody was listening

    def now_s(self) -> float:
        return self._simulation.time_s

    def read(self, timeout_s: float) -> bytes:
        end_s = self.now_s() + timeout_s
        while True:
            self._simulation.run_for(_STEP_S)
            if (data := self._radio.receive()) or self.now_s() >= end_s:
                return data

    def write(self, data: bytes) -> None:
        self._radio.send(data)

    def close(self) -> None:
        pass
