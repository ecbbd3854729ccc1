"""The figures of docs/warnings.md."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from articulated_kf_tracker.parameter_file import load_settings
from articulated_kf_tracker.records import Velocity
from articulated_kf_tracker.risk import zone
from articulated_kf_tracker.world import vehicle
from benchmarks.alarms_simulated import WARNING_S, Outcome

_CONFIG = Path(__file__).resolve().parents[1] / "config"
_MOTIONS = (
    ("car", "Car at 50 km/h", Velocity(13.9)),
    ("car", "In a bend at 30 km/h", Velocity(8.3, 0.0, 0.4)),
    ("car", "Reversing at 10 km/h", Velocity(-2.8, 0.0, 0.25)),
    ("indoor_robot", "Robot standing", Velocity(0.0)),
    ("indoor_robot", "Turning on the spot", Velocity(0.0, 0.0, 1.0)),
    ("indoor_robot", "Sideways at 0.8 m/s", Velocity(0.0, 0.8)),
)


def warning_times(outcomes: Sequence[Outcome], timing: str, path: Path) -> None:
    """Plot each approach's unbroken warning against speed, from the worse of its runs."""
    least: dict[str, dict[int, float]] = {}
    for outcome in sorted(outcomes, key=lambda outcome: -outcome.warning_s):
        if outcome.scenario.impact_s:
            by_speed = least.setdefault(outcome.scenario.family, {})
            by_speed[round(outcome.scenario.speed * 3.6)] = outcome.warning_s
    figure = Figure((7.5, 4), layout="constrained")
    axes = figure.subplots()
    for number, (family, by_speed) in enumerate(sorted(least.items())):
        style = ("o-", "s:")[number // 10 % 2]  # The ten colours repeat.
        axes.plot(*zip(*sorted(by_speed.items()), strict=True), style, label=family)
    if late := [(run.scenario.speed * 3.6, run.in_view_s) for run in outcomes if run.unseen]:
        axes.plot(*zip(*late, strict=True), "k_", markersize=12, label="in view only from")
    axes.axhline(WARNING_S, color="black", linestyle="--", label=f"target, {WARNING_S} s")
    axes.set(xlabel="Vehicle's speed, km/h", ylabel="Unbroken warning before impact, s")
    axes.set(title=f"Simulated approaches at {timing}", ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(path, dpi=110)


def zones(path: Path) -> None:
    """Draw the zone that each shipped profile gives for three motions."""
    figure = Figure((9, 4.6), layout="constrained")
    for axes, (profile, title, velocity) in zip(figure.subplots(2, 3).flat, _MOTIONS, strict=True):
        settings = load_settings(_CONFIG / f"{profile}.yaml")
        axes.fill(*zone.outline(settings, velocity).T, facecolor="#ffe2a8", edgecolor="#d98a00")
        axes.fill(*vehicle.corners(settings).T, color="#44505c")
        axes.arrow(
            0, 0, settings.vehicle.front * 0.6, 0, width=settings.vehicle.width / 25, color="w"
        )
        axes.set(title=title, xlabel="x, m", ylabel="y, m")
        axes.set_aspect("equal", "datalim")
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=100)
