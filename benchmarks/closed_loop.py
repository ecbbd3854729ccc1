"""Lets simulated vehicles obey the governor, the level, or fixed zones, and compares the three."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from itertools import groupby

from articulated_kf_tracker.records import Level
from articulated_kf_tracker.simulation._loop import Outcome
from articulated_kf_tracker.simulation._manoeuvres import random_manoeuvre
from articulated_kf_tracker.simulation.scenarios import SCENARIOS
from benchmarks import options
from benchmarks.closed_loop_drivers import DRIVERS, Run, levels_before_contact, unguarded
from benchmarks.markdown import print_header, print_row

STREETS = ("cpna-25-30", "pavement-30", "following-close-25")
"""These are driven beside all scenarios that have a route."""


def main() -> None:
    """Print a row for each drive, and then one for each driver."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.closed_loop", description=__doc__)
    parser.add_argument("--drivers", nargs="+", choices=DRIVERS, default=list(DRIVERS)[:3])
    parser.add_argument("--seed", type=int, default=0, help="of the simulated noise")
    parser.add_argument("--trace", action="store_true", help="print what each driver decides")
    about = "instead, run into people at random N times, and check the level before contact"
    parser.add_argument("--random", type=int, default=0, metavar="N", help=about)
    options.add_late(parser)
    options.add_only(parser, "scenarios")
    args = parser.parse_args()
    if args.seed < 0 or args.random < 0:
        parser.error("--seed and --random must be 0 or more")
    if args.random and args.trace:
        _trace(Run(random_manoeuvre(args.seed), unguarded, args.seed, args.late))
    if args.random:
        _random(range(args.seed, args.seed + args.random), args.late)
        return
    names = [name for name, each in SCENARIOS.items() if each.route or name in STREETS]
    names = options.chosen(SCENARIOS, args.only) if args.only else names
    outcomes: dict[str, list[Outcome]] = {driver: [] for driver in args.drivers}
    print_header("Least gap m, time lost s, jerks", *outcomes)
    for name in names:
        for driver, own in outcomes.items():
            run = Run(SCENARIOS[name], DRIVERS[driver], args.seed, args.late)
            if args.trace:
                _trace(run)
            own.append(run.finish())
        print_row(name, *(_cell(own[-1]) for own in outcomes.values()))
    _print_totals(outcomes)


def _print_totals(outcomes: dict[str, list[Outcome]]) -> None:
    """A hit ends a drive, so time and jerks are summed where no driver hit anyone."""
    shared = [row for row in zip(*outcomes.values(), strict=True) if not any(o.hit for o in row)]
    sums = (f"{title} in the {len(shared)} without any hit" for title in ("Time lost s", "Jerks"))
    print_header("Driver", "Hits", "Given up", "Least gap m", *sums)
    for column, (driver, own) in enumerate(outcomes.items()):
        print_row(
            driver,
            f"{sum(each.hit for each in own)} of {len(own)}",
            str(sum(not (each.hit or each.finished) for each in own)),
            _gap(min(each.gap_m for each in own)),
            sum(row[column].lost_s for row in shared),
            str(sum(row[column].jerks for row in shared)),
        )


def _random(seeds: Sequence[int], late: int) -> None:
    found = {seed: levels for seed in seeds if (levels := levels_before_contact(seed, late))}
    clear = [str(seed) for seed, levels in found.items() if Level.CLEAR in levels]
    blind = sum(Level.BLIND in levels for levels in found.values())
    print_header(
        "Manoeuvres", "Touched someone seen", "Blind before it", "Clear before it", "Seeds"
    )
    print_row(*map(str, (len(seeds), len(found), blind, len(clear))), ", ".join(clear))


def _trace(run: Run) -> None:
    """Print a line whenever the level or the share changes, and at least one each second."""
    steps = groupby(
        run, lambda s: (int(s[0].time_s), s[0].report.alert.level, round(s[1].share, 1))
    )
    for _, group in steps:
        (time_s, _, report, *_), (share, reason) = next(group)
        origin, heading = run.loop.chassis.pose
        walkers = run.loop.scenario.walkers
        true = [(complex(*each.position_at(time_s)) - origin) / heading for each in walkers]
        seen = [f"#{p.id} {p.state.value} {complex(*p.position):.2f}" for p in report.pedestrians]
        print(
            f"{time_s:5.2f} s  share {share:.2f}  {run.loop.chassis.velocity.forward:5.2f} m/s  "
            f"{report.alert.level.value:7}  true {' '.join(f'{each:.2f}' for each in true)}  "
            f"{', '.join(seen)}  {reason}"
        )


def _cell(outcome: Outcome) -> str:
    if outcome.hit:
        return "**hit**"
    lost = f"{outcome.lost_s:.1f}" if outcome.finished else "**given up**"
    return f"{_gap(outcome.gap_m)}, {lost}, {outcome.jerks}"


def _gap(gap_m: float) -> str:
    return f"{max(gap_m, 0.0):.2f}" if math.isfinite(gap_m) else "none"


if __name__ == "__main__":
    main()
