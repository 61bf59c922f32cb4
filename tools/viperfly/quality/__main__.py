"""Fly every trial with the default gains, print the figures, and fail if one misses its limit."""

import argparse
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from typing import Any

from tqdm import tqdm

from viperfly.errors import UserError
from viperfly.quality import autotune, campaign, manoeuvres, margins, sweep
from viperfly.quality.plans import Rig

_FLIGHTS = {"builtin": 200, "rotorpy": 20}
_CAMPAIGNS = {  # tune on other seeds
    ("builtin", "m4"): range(60_000, 60_020),
    ("rotorpy", "host"): range(60_020, 60_060),
    ("builtin", "host"): range(60_060, 62_060),
}
_AUTOTUNES = {  # likewise
    ("builtin", "host"): range(80_000, 80_030),
    ("rotorpy", "host"): range(80_030, 80_035),
    ("builtin", "m4"): range(80_035, 80_037),
}


def _trials(pool: Executor, rig: Rig) -> Iterator[tuple[str, bool]]:
    axes = ("roll", "pitch", "yaw")
    trials: dict[str, Future[Any]] = {axis: pool.submit(manoeuvres.step, rig, axis) for axis in axes[:2]}
    trials |= {f"{axis} rate loop": pool.submit(margins.measure, rig, axis) for axis in axes}
    trials["roll with the angle loop"] = pool.submit(margins.measure, rig, "roll", False)
    trials["flip"] = pool.submit(manoeuvres.flip, rig)
    for name, trial in trials.items():
        yield f"{name}: {trial.result()}", trial.result().passes()


def _sweep(pool: Executor, plant: str) -> Iterator[tuple[str, bool]]:
    rigs = [sweep.random_airframe(Rig(plant, seed=seed)) for seed in range(1, _FLIGHTS[plant] + 1)]
    outcomes = list(tqdm(pool.map(sweep.fly, rigs), total=len(rigs), leave=False, disable=None))
    for rig, outcome in zip(rigs, outcomes, strict=True):
        if outcome.failure:
            yield f"seed {rig.seed} {outcome.failure}: {rig.airframe}", False
    sound = sum(not outcome.failure for outcome in outcomes)
    yield (
        f"{sound} of {len(rigs)} varied flights sound; "
        f"largest tilt {max(outcome.largest_tilt_deg for outcome in outcomes):.0f} deg, "
        f"largest rate once calm {max(outcome.calm_rate_deg_s for outcome in outcomes):.1f} deg/s RMS",
        sound == len(rigs),
    )


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    failures = 0
    with ProcessPoolExecutor() as pool:
        sections = {
            "built-in plant, m4 engine": _trials(pool, Rig("builtin", "m4")),
            "RotorPy, m4 engine": _trials(pool, Rig("rotorpy", "m4")),
            "built-in plant, host engine": _sweep(pool, "builtin"),
            "RotorPy, host engine": _sweep(pool, "rotorpy"),
        }
        for (plant, engine), seeds in _CAMPAIGNS.items():
            sections[f"a rough pilot: {plant}, {engine}"] = campaign.report(pool, plant, engine, seeds)
        for (plant, engine), seeds in _AUTOTUNES.items():
            sections[f"autotune: {plant}, {engine}"] = autotune.report(pool, plant, engine, seeds)
        sections["autotune over lossy HC-12s"] = autotune.report_slow_link(pool)
        for title, lines in sections.items():
            print(title, flush=True)
            for line, passed in lines:
                print(f"  {'pass' if passed else 'FAIL'}  {line}", flush=True)
                failures += not passed
    return int(failures > 0)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except UserError as error:
        sys.exit(str(error))
