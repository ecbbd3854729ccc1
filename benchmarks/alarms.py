"""Measures ranging and warnings on simulated and real drives, and plots warning time by speed."""

from __future__ import annotations

import argparse
import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from articulated_kf_tracker.inputs.camera import choose_mount
from articulated_kf_tracker.records import Calibration, Report, Tracks
from articulated_kf_tracker.settings import PARAMETERS, Settings
from articulated_kf_tracker.simulation.drive import Drive, Faults, TruePerson
from articulated_kf_tracker.simulation.scenarios import CHILD_M, DEFAULT_SCENARIO, SCENARIOS
from articulated_kf_tracker.world.scene import World
from benchmarks import alarms_real, alarms_simulated, options
from benchmarks.alarms_real import Tally
from benchmarks.alarms_simulated import CHILD_RANGE_M, WARNING_S, Outcome, judge
from benchmarks.footage import with_video
from benchmarks.markdown import print_header, print_row

RENDERED_HZ = 20


class Timing(NamedTuple):
    """The camera's rate, and the detector's interval in frames."""

    rate_hz: int
    interval: int

    def __str__(self) -> str:
        return f"{self.rate_hz} Hz, interval {self.interval}"


TIMINGS = (Timing(20, 5), Timing(10, 1), Timing(10, 5))
"""The first is shown in detail, and serves to compare the motion models."""

Played = tuple[Drive, list[Report], list[TruePerson]]


def simulate(names: Sequence[str], seed: int, late: int) -> dict[Timing, list[Played]]:
    """Play scenarios with the mount a degree off either way, at each timing."""
    cases = [(SCENARIOS[name], error) for name in names for error in (-1.0, 1.0)]
    played: dict[Timing, list[Played]] = {timing: [] for timing in TIMINGS}
    for scenario, error in tqdm(cases, unit="drive", disable=None):
        noise = zlib.crc32(f"{seed} {scenario.name} {error}".encode())  # The same in any subset.
        drive = Drive(scenario, RENDERED_HZ, noise, Faults(error))
        frames = list(drive)
        for timing in TIMINGS:
            settings = Settings().updated({"detector.interval": timing.interval})
            shown = frames[:: RENDERED_HZ // timing.rate_hz]
            played[timing].append((drive, *alarms_simulated.play(drive, settings, shown, late)))
    return played


def replayed(reports: Sequence[Report], settings: Settings, lens: Calibration) -> list[Report]:
    """Run the world stage alone again, over the tracks that were reported."""
    world, mount, result = World(settings), choose_mount(settings, None)[0], []
    for report in reports:
        scene = world.update(report.time_s, Tracks(report.tracks), lens, mount, report.velocity)
        result.append(replace(report, pedestrians=scene.pedestrians, alert=scene.alert))
    return result


def print_scenarios(outcomes: Sequence[Outcome]) -> None:
    """Print the worst figures of each family of scenarios."""
    families: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        families.setdefault(outcome.scenario.family, []).append(outcome)
    print_header("Approach", "km/h", "Passed", "Least warning s", "Least danger s")
    for name, runs in families.items():
        if runs[0].scenario.impact_s:
            danger_s = float(np.min([run.danger_s for run in runs]))
            print_row(name, _speeds(runs), _met(runs), min(r.warning_s for r in runs), danger_s)
    print_header("Harmless", "km/h", "Passed", "Least clear %", "Runs with danger")
    for name, runs in families.items():
        if not runs[0].scenario.impact_s:
            clear, dangers = min(r.clear_share for r in runs), sum(r.reached_danger for r in runs)
            print_row(name, _speeds(runs), _met(runs), 100 * clear, str(dangers))
    print(f"\nNot in view {WARNING_S} s before impact:")
    for run in outcomes:
        if run.unseen:
            times = f"in view from {run.in_view_s:.2f} s, warned from {run.warning_s:.2f} s"
            print(f"- {run.scenario.name}, {run.unseen}: {times}")


def print_timings(outcomes: dict[Timing, list[Outcome]]) -> None:
    """Print how many runs meet their target at each timing, and name those that do not."""
    child = f"Child's error within {CHILD_RANGE_M:.0f} m, %"
    print_header("Camera and detector", "Approaches", "Harmless", child, "Worst run %", "Failed")
    for timing, runs in outcomes.items():
        children = [run for run in runs if run.scenario.walkers[0].stature_m == CHILD_M]
        errors = [100 * float(np.mean(run.range_errors)) for run in children if run.range_errors]
        failed = ", ".join(run.scenario.name for run in runs if not run.passed)
        ranging = (float(np.mean(errors)), max(errors)) if errors else ("", "")
        print_row(str(timing), *_both_met(runs), *ranging, failed)


def main() -> None:
    """Print the tables of the real and the simulated drives, and draw the figures."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.alarms", description=__doc__)
    parser.add_argument("footage", type=Path, nargs="?", help="without it, simulate only")
    parser.add_argument("--real", action="store_true", help="leave out the slow simulated drives")
    parser.add_argument("--motions", action="store_true", help="also compare each ranging.motion")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated noise")
    parser.add_argument("--out", type=Path, default=Path("out"), help="folder for the figures")
    parser.add_argument("--model", help="only run this detector.model on the footage's videos")
    options.add_late(parser)
    options.add_only(parser, "simulated scenarios")
    args = parser.parse_args()
    if (args.real or args.model) and not args.footage:
        parser.error("--real and --model need the footage")
    names = [n for n, each in SCENARIOS.items() if not each.route and n != DEFAULT_SCENARIO]
    names = options.chosen(SCENARIOS, args.only) if args.only else names
    print(f"Detections are {args.late} frames late.")
    if args.model:
        _detected(args.footage, args.model, args.late)
        return
    if args.footage:
        _real(args.footage, args.late, args.motions)
    if args.real:
        return
    played = simulate(names, args.seed, args.late)
    outcomes = {
        timing: [judge(drive.scenario, reports, truth) for drive, reports, truth in runs]
        for timing, runs in played.items()
    }
    print(f"\nSimulated drives at {TIMINGS[0]}:")
    print_scenarios(outcomes[TIMINGS[0]])
    print_timings(outcomes)
    if args.motions:
        _motions(played[TIMINGS[0]])
    if not args.only:
        _draw(outcomes[TIMINGS[0]], args.out)


def _real(footage: Path, late: int, motions: bool) -> None:
    folders = sorted(path.parent for path in footage.glob("*/velocity.csv"))
    if not folders:
        raise SystemExit(f"no <sequence>/velocity.csv under {footage}")
    filmed = [folder for folder in folders if (folder / "video.mp4").exists()]
    for interval in (5, 1):
        settings = Settings().updated({"detector.interval": interval})
        reports = {folder: alarms_real.play(folder, settings, late) for folder in folders}
        tallies = {f.name: alarms_real.tally(f, reports[f]) for f in folders}
        tallies["videos"] = sum((tallies[folder.name] for folder in filmed), Tally())
        tallies["all"] = sum((tallies[folder.name] for folder in folders), Tally())
        print_header(f"Detector interval {interval}", *Tally().figures())
        for name, tally in tallies.items():
            print_row(name, *_cells(tally))
    if not motions:
        return
    print_header("ranging.motion, all drives, interval 1", *Tally().figures())
    for motion in PARAMETERS["ranging.motion"].choices:
        tally = Tally()
        for folder in folders:
            vehicle = alarms_real.vehicle_of(folder, settings.updated({"ranging.motion": motion}))
            tally += alarms_real.tally(folder, replayed(reports[folder], *vehicle))
        print_row(motion, *_cells(tally))


def _detected(footage: Path, model: str, late: int) -> None:
    settings, total = Settings().updated({"detector.model": model}), Tally()
    print_header("Drive", *total.figures())
    for folder in with_video(footage):
        if (folder / "velocity.csv").exists():
            tally = alarms_real.tally(folder, alarms_real.play(folder, settings, late))
            total += tally
            print_row(folder.name, *_cells(tally))
    print_row("all", *_cells(total))


def _motions(played: Sequence[Played]) -> None:
    print_header("ranging.motion", "Approaches", "Harmless", "Mean warning s")
    for motion in PARAMETERS["ranging.motion"].choices:
        runs = []
        for drive, reports, truth in played:
            settings = Settings().updated({**drive.parameters, "ranging.motion": motion})
            runs.append(
                judge(drive.scenario, replayed(reports, settings, drive.calibration), truth)
            )
        warnings_s = [run.warning_s for run in runs if run.scenario.impact_s]
        print_row(motion, *_both_met(runs), f"{np.mean(warnings_s):.2f}" if warnings_s else "")


def _draw(outcomes: Sequence[Outcome], out: Path) -> None:
    from benchmarks import alarms_plots  # Only the figures need Matplotlib.

    out.mkdir(parents=True, exist_ok=True)
    alarms_plots.warning_times(outcomes, str(TIMINGS[0]), out / "warning_time.png")
    alarms_plots.zones(out / "zone.png")
    print(f"\nThe figures are warning_time.png and zone.png in {out}")


def _cells(tally: Tally) -> list[str]:
    return [
        "" if math.isnan(value) else f"{value:.{1 if name.endswith('%') else 2}f}"
        for name, value in tally.figures().items()
    ]


def _speeds(runs: Sequence[Outcome]) -> str:
    speeds = [round(run.scenario.speed * 3.6) for run in runs]
    return " to ".join(map(str, sorted({min(speeds), max(speeds)})))


def _met(runs: Sequence[Outcome]) -> str:
    return f"{sum(run.passed for run in runs)} of {len(runs)}"


def _both_met(runs: Sequence[Outcome]) -> tuple[str, str]:
    approaches = [run for run in runs if run.scenario.impact_s]
    return _met(approaches), _met([run for run in runs if not run.scenario.impact_s])


if __name__ == "__main__":
    main()
