"""The identified craft as a scenario for the simulator."""

import dataclasses
import math
from statistics import geometric_mean

from viperfly.autotune.proposal import Proposal
from viperfly.sim import airframe, scenario
from viperfly.sim.airframe import Variation

_CARRIED_OVER = ("LOOP_RATE_HZ", "ESC_IDLE_US", "ESC_FULL_US", "NOTCH_HZ", "NOTCH_WIDTH")
_HEADING = """\
# The craft that `viperfly autotune` measured, on the gains that it proposed. Fly it with `viperfly sim FILE`.
# The reference airframe is scaled to the same hover throttle, and to the same gain, lag and resonance in
# roll and pitch. Its yaw, delay, drag and vibration remain the reference's.
"""


def variation(proposal: Proposal) -> Variation:
    values, models = proposal.measured.values, [proposal.fits[axis].model for axis in ("roll", "pitch")]
    span = (values["ESC_FULL_US"] - values["ESC_IDLE_US"]) / 1000  # of the ESC's range
    throttle = values["ESC_IDLE_US"] / 1000 - 1 + proposal.measured.throttle * span
    speed = airframe.steady_speed(throttle)
    slope = (airframe.steady_speed(throttle + 1e-4) - speed) / 1e-4
    thrust_n = 2 * airframe.MASS_KG * airframe.GRAVITY_M_S2 * slope * span / speed  # for each full throttle
    reference_gain = thrust_n * airframe.ROTORS[0][0] / airframe.INERTIA_KG_M2[0]
    modes_hz = [model.mode_hz for model in models if model.mode_share]
    return Variation(
        thrust=(airframe.HOVER_SPEED / speed) ** 2,
        inertia=reference_gain / geometric_mean(model.gain for model in models),
        motor_lag=geometric_mean(model.lag_s for model in models) / airframe.MOTOR_LAG_S,
        resonance_hz=min(modes_hz, default=0),
    )


def as_text(proposal: Proposal) -> str:
    """It flies the demo."""
    factors, remarks = {}, ""
    for name, value in dataclasses.asdict(variation(proposal)).items():
        lowest, highest = scenario.AIRFRAME_RANGES[name]
        factors[name] = round(min(max(value, lowest), highest), 3)
        if not math.isclose(factors[name], value, abs_tol=1e-3):
            remarks += f"# Its {name} of {value:.3g} is past the simulator's range: the gains may not suit.\n"
    values = {name: proposal.measured.values[name] for name in _CARRIED_OVER} | proposal.values
    values["HOVER_THROTTLE"] = round(min(max(proposal.measured.throttle, 0.1), 0.8), 2)
    plan = dataclasses.replace(scenario.load("demo"), airframe=Variation(**factors), parameters=values)
    return _HEADING + remarks + scenario.as_text(plan)
