"""Say what a measured vibration means, and what to do about it."""

from collections.abc import Iterator

from viperfly import parameters
from viperfly.analysis import notch
from viperfly.analysis.notch import Notch
from viperfly.analysis.vibration import Vibration

# ArduPilot's guidance, from "Measuring Vibration" in its wiki.
_FINE_M_S2, _HOPELESS_M_S2 = 30, 60
_FEW_CLIPPED = 100

_QUIET_DEG_S = 1.0  # the default gains turn it into under 1% of full throttle
_OSCILLATION_DEG_S = 5.0
_USELESS = 0.9  # share of the gyro's vibration that a notch leaves
_REMEDY = "Balance or change the propellers, tighten the arms and motors, and mount the IMU on softer foam."


def facts(vibration: Vibration) -> list[tuple[str, str]]:
    x, y, z = vibration.level_m_s2
    rotors = vibration.rotors
    return [
        ("accelerometer", f"{x:.1f}, {y:.1f}, {z:.1f} m/s^2 RMS along x, y, z (up to {_FINE_M_S2} is fine)"),
        ("gyro", f"{vibration.gyro_deg_s:.1f} deg/s RMS in roll and pitch"),
        ("clipping", f"{vibration.clipped} samples" if vibration.clipped else "none"),
        ("rotors", f"{rotors.hz:.0f} Hz{' in the hover' * vibration.has_hover}" if rotors else "not seen"),
    ]


def on_mounting(vibration: Vibration) -> Iterator[str]:
    level_m_s2 = vibration.level_m_s2.max()
    if vibration.clipped >= _FEW_CLIPPED:
        yield f"The mounting is not good enough: the IMU clips, so attitude and height go wrong. {_REMEDY}"
    elif level_m_s2 > _HOPELESS_M_S2:
        yield f"The mounting is not good enough: over {_HOPELESS_M_S2} m/s^2, height hold fails. {_REMEDY}"
    elif level_m_s2 > _FINE_M_S2:
        yield f"The mounting is doubtful: over {_FINE_M_S2} m/s^2, height hold may suffer. {_REMEDY}"
    elif vibration.accel_is_smoothed:
        yield (
            "The mounting cannot be judged: the accelerometer shows far less than the gyro, "
            "so it was smoothed before it was logged."
        )
    elif not vibration.has_hover:
        yield "The mounting cannot be judged without a hover."
    elif not vibration.rotors:
        yield "The mounting is good enough if this was a flight, but no rotors show: were the motors running?"
    else:
        yield "The mounting is good enough."
    if 0 < vibration.clipped < _FEW_CLIPPED:
        yield "A few clipped samples do no harm if they come from a hard landing."

    if (peak := vibration.oscillation) and peak.gyro_deg_s >= _OSCILLATION_DEG_S:
        yield (
            f"The craft oscillates at {peak.hz:.0f} Hz, by {peak.gyro_deg_s:.0f} deg/s RMS. That is too slow "
            "for rotors or a notch: lower the rate gains, or run `viperfly autotune`."
        )
    if (peak := vibration.stranger) and peak.gyro_deg_s >= _QUIET_DEG_S:
        yield (
            f"A peak of {peak.gyro_deg_s:.1f} deg/s at {peak.hz:.0f} Hz is not at the rotors' speed: "
            "look for a loose part, or a frame or mounting that rings."
        )


def on_notch(vibration: Vibration, loop_rate_hz: float | None) -> tuple[Notch | None, str]:
    """The proposal, if there is one, and the reason. A recording does not tell the loop's rate."""
    rotors, hz, density = vibration.rotors, vibration.windows.hz, vibration.density
    if not vibration.has_hover:
        return None, "No notch is proposed: it needs the rotors' frequency in a hover, and this is none."
    if vibration.gyro_deg_s < _QUIET_DEG_S or (rotors and rotors.gyro_deg_s < _QUIET_DEG_S):
        return None, f"No notch is needed: the rotors shake the gyro by under {_QUIET_DEG_S:g} deg/s."
    if not rotors:
        return None, "No notch can help: the gyro's vibration has no peak that could be the rotors'."

    fastest_loop_hz = parameters.find("LOOP_RATE_HZ").highest
    highest_hz = notch.HIGHEST_SHARE * (loop_rate_hz or fastest_loop_hz)
    if rotors.hz > highest_hz:
        remedy = "lower FILTER_GYRO_HZ or FILTER_D_HZ if the motors run hot"
        if rotors.hz <= notch.HIGHEST_SHARE * fastest_loop_hz:
            remedy = f"set LOOP_RATE_HZ to {fastest_loop_hz:g}, and measure again"
        return None, f"No notch can help, since it reaches only {highest_hz:.0f} Hz: {remedy}."

    chosen = notch.choose(hz, density, rotors)
    if chosen.leaves(hz, density * vibration.is_fast) > _USELESS:
        return None, "No notch can help: most of the gyro's vibration is not at the rotors' frequency."
    left = chosen.leaves(hz, density * rotors.band)
    return chosen, (
        f"This notch would leave {left:.0%} of the rotors' peak in the gyro, "
        f"for {chosen.lag_deg:.1f} deg of lag at {notch.LOOP_HZ} Hz:"
    )


def on_aliasing(vibration: Vibration) -> Iterator[str]:
    highest_hz = vibration.rate_hz / 2
    if highest_hz < parameters.find("NOTCH_HZ").highest:
        yield (
            f"At {vibration.rate_hz:.0f} samples a second, rotors above {highest_hz:.0f} Hz "
            f"({60 * highest_hz:.0f} rpm) show at a false frequency, or not at all."
        )
