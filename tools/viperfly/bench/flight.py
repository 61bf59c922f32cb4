"""The benchmark's flights: armed in altitude hold, in gusts, with the radio saturated and the display on."""

import ctypes
from collections.abc import Callable
from statistics import fmean
from typing import Any

import numpy as np

from viperfly import build
from viperfly.bench.probes import Probes
from viperfly.m4.cpu import Cpu
from viperfly.sim.hardware import Hardware
from viperfly.sim.scenario import Event, Scenario
from viperfly.sim.simulation import Simulation
from viperfly.sim.world import BATTERY_DIVIDER

Figures = dict[str, Any]

_READY_S = 2.5
_ARMED_LEVELS = 3  # the main program, the tick and a PPM edge
_STICK_STEPS = 20
_SAMPLE_ROWS = 3000
_FAULTS = (
    ("imu-nack", 0.03),
    ("bus-stuck", None),
    ("imu-reset", None),
    ("imu-frozen", 0.03),
    ("bus-shorted", 0.03),
    ("bus-noise", 0.3),
    ("mag-lost", 0.6),
    ("baro-zero", 0.3),
    ("baro-lost", 0.3),
    ("oled-lost", None),
    ("rc-glitch", 0.3),
    ("rc-silent", 0.3),
)


def _simulation(board: str) -> Simulation:
    events = Event(_READY_S - 1, fault="radio-flood"), Event(_READY_S, {"arm": 2000})
    parameters = {"BATT_DIVIDER": BATTERY_DIVIDER, "RC_FROZEN_S": 5}
    return Simulation(
        Scenario(1, events, hardware=Hardware(board), parameters=parameters), "m4", logged=False
    )


def _take_off(simulation: Simulation) -> None:
    sticks = simulation.world.receiver.sticks
    sticks.update(mode=1500, throttle=2000)
    simulation.run_for(3)
    sticks["throttle"] = 1500
    simulation.schedule(Event(simulation.time_s, fault="gust"))


def _manoeuvre(simulation: Simulation, seconds: int) -> None:
    for second in range(seconds):
        for index, stick in enumerate(("roll", "pitch", "yaw")):
            simulation.world.receiver.sticks[stick] = (1500, 1750, 1500, 1250)[(second + index) % 4]
        simulation.run_for(1)
    _check_flying(simulation)


def _check_flying(simulation: Simulation) -> None:
    world = simulation.world
    if world.airframe.position[2] < 0.3 or max(esc.pulse_us for esc in world.escs) < 1100:
        raise RuntimeError(f"the benchmark's craft is not flying. It said:\n{simulation.console}")


def _stick_delays_ms(simulation: Simulation) -> list[float]:
    """Small throttle steps on the ground, each timed to the end of the first pulses that show it."""
    world = simulation.world
    delays_ms = []
    for step in range(_STICK_STEPS):
        simulation.run_for(0.02 + 0.0013 * step)  # falls all over the PPM frame
        raising, moved_s = step % 2 == 0, simulation.time_s
        world.receiver.sticks["throttle"] = 1150 if raising else 1000
        while ((pulse_us := fmean(esc.pulse_us for esc in world.escs)) > 1150) != raising:
            if simulation.time_s > moved_s + 1:
                raise RuntimeError(f"the motors do not follow the stick. It said:\n{simulation.console}")
            simulation.run_for(0.0002)
        delays_ms.append((simulation.time_s - moved_s) * 1000 + pulse_us / 1000)
    return delays_ms


def _take_profile(cpu: Cpu) -> dict[str, dict[str, int]]:
    """Each function that ran in an interrupt, with all that it calls; the dearest first."""
    table = cpu.counters.profile
    rows = sorted((row for row in table if row.function), key=lambda row: -row.instructions)
    profile = {
        cpu.function_name(row.function): {
            "calls": row.calls,
            "instructions": row.instructions,
            "longest": row.longest,
        }
        for row in rows
    }
    ctypes.memset(table, 0, ctypes.sizeof(table))
    return profile


def _record_sensors(probes: Probes) -> list[list[int]]:
    """A list that fills with the next ticks' gyro, accelerometer and compass counts."""
    imu, compass = (probes.engine.peek(f"craft.sensors.{chip}.counts") for chip in ("imu", "compass"))
    rows: list[list[int]] = []
    probes.on_tick = lambda: rows.append([*imu[:6], *compass[:3]]) if len(rows) < _SAMPLE_ROWS else None
    return rows


def measure(board: str, progress: Callable[[str], object]) -> tuple[Figures, list[list[int]]]:
    """The figures, and some of the flight's sensor counts for the baselines to work on."""
    with _simulation(board) as simulation:
        probes = Probes(simulation)
        cpu = probes.engine.cpu
        counters = cpu.counters
        counters.profiling = 1
        progress("booting")
        simulation.run_until(_READY_S + 0.3)
        probes.take()
        progress("taking off")
        stick_delays_ms = _stick_delays_ms(simulation)
        _take_off(simulation)
        rising = probes.take()

        progress("flying")
        _take_profile(cpu)
        samples = _record_sensors(probes)
        _manoeuvre(simulation, 4)
        profile, sound = _take_profile(cpu), probes.take()
        sound_requests, sound_refusals = counters.heap_requests, counters.heap_refusals

        progress("injecting faults")
        probes.collecting = True
        _manoeuvre(simulation, 2)
        heap = probes.take()
        for fault, lasts_s in _FAULTS:
            simulation.schedule(Event(simulation.time_s, fault=fault, lasts_s=lasts_s))
            simulation.run_for(0.4)
        _manoeuvre(simulation, 1)
        faulty = probes.take()
        simulation.schedule(Event(simulation.time_s, fault="tick-exception"))
        simulation.run_for(0.1)

    ticks = len(sound.tick_instructions)
    update, compass = profile["ahrs.attitude.update_attitude"], profile["ahrs.compass.steer_heading"]
    whole_flight = sound.tick_instructions + faulty.tick_instructions
    return {
        "ahrs_instructions_mean": round((update["instructions"] + compass["instructions"]) / update["calls"]),
        "tick_instructions_mean": round(max(fmean(sound.tick_instructions), fmean(whole_flight))),
        "tick_instructions_max": max(rising.tick_instructions + sound.tick_instructions),
        "tick_us_mean": round(fmean(sound.tick_us)),
        "tick_us_max": round(max(rising.tick_us + sound.tick_us + heap.tick_us)),
        # The port asks for heap to raise OSError, and does without. Any other request ends in a refusal.
        "tick_allocations": sound_requests + counters.heap_refusals - sound_refusals,
        "heap_free_bytes": min(heap.free_heap_bytes + faulty.free_heap_bytes),
        "stack_bytes": sum(counters.stack_bytes[:_ARMED_LEVELS]),
        "flash_bytes": len(build.program()),
        "recovery_tick_instructions_max": max(faulty.tick_instructions),
        "recovery_tick_us_max": round(max(faulty.tick_us)),
        "ppm_edge_instructions_max": max(sound.edge_instructions),
        "main_loop_pause_ms_max": round(max(rising.main_loop_ms + sound.main_loop_ms), 1),
        "gyro_to_esc_ms_mean": round(fmean(sound.gyro_to_esc_ms), 1),
        "gyro_to_esc_ms_max": round(max(sound.gyro_to_esc_ms), 1),
        "stick_to_esc_ms_mean": round(fmean(stick_delays_ms), 1),
        "stick_to_esc_ms_max": round(max(stick_delays_ms), 1),
        "stages": {
            name: {
                "per_tick": round(row["instructions"] / ticks),
                "per_call": round(row["instructions"] / row["calls"]),
                "longest": row["longest"],
            }
            for name, row in profile.items()
        },
    }, samples


def soak(board: str, minutes: int, progress: Callable[[str], object]) -> Figures:
    """The least free heap in each minute of one long flight, and its trend."""
    least = []
    with _simulation(board) as simulation:
        probes = Probes(simulation)
        simulation.run_until(_READY_S + 0.3)
        _take_off(simulation)
        for minute in range(minutes):
            progress(f"minute {minute + 1} of {minutes}")
            probes.collecting = False
            _manoeuvre(simulation, 56)
            probes.collecting = True
            _manoeuvre(simulation, 4)
            least.append(min(probes.take().free_heap_bytes))
    return {
        "heap_free_bytes": min(least),
        "heap_trend_bytes_per_minute": round(np.polyfit(range(minutes), least, 1)[0]),
        "heap_free_bytes_by_minute": least,
    }
