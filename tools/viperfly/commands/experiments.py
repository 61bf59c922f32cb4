"""`viperfly experiments`: repeat the paper's experiments, and print their figures as Markdown."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from viperfly.errors import UserError
from viperfly.estimation import calibration, output
from viperfly.estimation.experiments import EXPERIMENTS, Outcome, tilt_deg
from viperfly.recordings.recording import Recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="F.png", type=Path, help="draw roll and pitch in each experiment")
    parser.add_argument(
        "--seed", metavar="N", type=int, default=0, help="for the noise and the random motions"
    )
    parser.add_argument(
        "--sphere",
        metavar="LOG",
        type=Path,
        help="also calibrate the compass on a recording that turns every way",
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.seed < 0:
        raise UserError("--seed must be 0 or more")
    output.check_outputs([arguments.sphere] if arguments.sphere else [], plot=arguments.plot)
    if arguments.sphere:
        _calibrate_compass(arguments.sphere)
    outcomes = [experiment(arguments.seed) for experiment in EXPERIMENTS]
    print("\n\n".join(map(_table, outcomes)))
    if arguments.plot:
        output.save_plot(_draw(outcomes), arguments.plot)


def _calibrate_compass(path: Path) -> None:
    samples = Recording(path).whole()
    raw_ut = samples.field_ut[samples.has_field]
    fit = calibration.fit_compass(raw_ut)
    before, after = calibration.strength_spread(raw_ut), calibration.strength_spread(fit.apply(raw_ut))
    print(f"Spread of the field's strength: {before:.1%} raw, {after:.1%} calibrated.")
    print("Hard-iron offset: {:.1f}, {:.1f}, {:.1f} uT.\n".format(*fit.offset_ut))


def _table(outcome: Outcome) -> str:
    measures = list(dict.fromkeys(measure for figures in outcome.figures.values() for measure in figures))
    rows = [
        [name, *(_number(measure, figures[measure]) if measure in figures else "" for measure in measures)]
        for name, figures in outcome.figures.items()
    ]
    return output.markdown_table([outcome.title, *measures], rows)


def _number(measure: str, value: float) -> str:
    return f"{value:.5f}" if "correlation" in measure else f"{value:.2f}"


def _draw(outcomes: list[Outcome]) -> Figure:
    figure = Figure(figsize=(11, 10), layout="constrained")
    figure.supxlabel("time (s)", fontsize="medium")
    for outcome, panels in zip(outcomes, figure.subplots(len(outcomes), 2), strict=True):
        for column, angle in enumerate(("roll", "pitch")):
            for name, attitudes in outcome.attitudes.items():
                style = {"truth": ("0.8", 4), "Kalman": ("black", 1)}.get(name, (None, 0.7))
                angles_deg = tilt_deg(attitudes)[:, column]
                panels[column].plot(outcome.t_s, angles_deg, color=style[0], linewidth=style[1], label=name)
            panels[column].set_ylabel(f"{angle} (deg)")
        panels[0].set_title(outcome.title, loc="left")
        panels[1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return figure
