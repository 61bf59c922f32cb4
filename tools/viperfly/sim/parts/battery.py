"""A three-cell battery that sags under load and runs down, so that the motors slow. All are estimates."""

from viperfly.sim.airframe import HOVER_SPEED, Airframe

CHARGED_V = 12.4
_FULL_POWER_SAG_V = 1.6
_FULL_POWER_DRAIN_V_S = 0.02  # the reference airframe hovers for nine minutes, down to 10.5 V
_RATED_V = CHARGED_V - _FULL_POWER_SAG_V * HOVER_SPEED**3  # the motors' figures hold in its first hover


class Battery:
    def __init__(self, airframe: Airframe) -> None:
        self.resting_v = self.volts = CHARGED_V
        self._airframe = airframe

    @property
    def drive(self) -> float:
        """The share of their rated voltage that the motors get."""
        return self.volts / _RATED_V

    def step(self, duration_s: float) -> None:
        a, b, c, d = self._airframe.speeds
        load = (a * a * a + b * b * b + c * c * c + d * d * d) / 4
        self.resting_v -= _FULL_POWER_DRAIN_V_S * load * duration_s
        self.volts = max(self.resting_v - _FULL_POWER_SAG_V * load, 0)
