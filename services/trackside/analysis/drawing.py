"""Figures as files, a study's layout on its track, and one drive with its phases."""

import io
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from trackside.errors import InputError
from trackside.metrics import trace
from trackside.metrics.measure import Result
from trackside.study.layout import Layout
from trackside.writing import save

COLOURS = {"ego": "#0b57b0", "cyclist": "#a34e00", "oncoming": "#a3256b"}
FORMATS = ("svg", "png", "pdf")
# Users' text is never mathematics, and the same figure is always the same bytes.
STYLE: Any = {
    "text.parse_math": False,
    "svg.hashsalt": "trackside",
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def picture(figure: Figure, extension: str) -> bytes:
    file = io.BytesIO()
    with rc_context(STYLE):
        figure.savefig(file, format=extension, dpi=150, metadata={"Date": None} if extension == "svg" else None)
    return file.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    extension = path.suffix.lower().lstrip(".")
    if extension not in FORMATS:
        raise InputError(f"{path}: a figure can be saved as {', '.join(FORMATS)}")
    save(path, picture(figure, extension))


_MARKERS = {"cyclist": "o", "pedestrian": "*", "e-scooter": "D"}


@rc_context(STYLE)
def layout_figure(layout: Layout) -> Figure:
    site, lane_m = layout.site, layout.site.road.lane_width_m
    figure = Figure((11, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.fill_between([0, site.road.length_m], -lane_m / 2, 1.5 * lane_m, color="#e9edf2")
    axes.hlines(lane_m / 2, 0, site.road.length_m, "#7b8aa0", "dashed", linewidth=0.8)

    written, several = set(), len(layout.parts) > 1
    crowded: dict[tuple[str, float], list[float]] = {}

    def write(text: str, place: tuple[float, float], actor: str, **alignment: Any) -> None:
        """Once, though many conditions share a place."""
        if (text, place) not in written:
            written.add((text, place))
            axes.annotate(text, place, color=COLOURS[actor], **alignment)

    def mark(
        actor: str, marker: str, x_m: float, y_m: float, text: str, above: bool, to_m: float | None = None
    ) -> None:
        axes.plot(x_m, y_m, marker, color=COLOURS[actor], markersize=8)
        place = (x_m, 1.5 * lane_m + 0.4 if above else -lane_m / 2 - 0.4)
        if actor == "ego" or not several:
            write(f"{text}\n{x_m:.0f} m", place, actor, ha="center", va="bottom" if above else "top")
        else:
            crowded.setdefault((actor, place[1]), []).append(x_m)
        if to_m is not None:
            axes.annotate("", (to_m, y_m), (x_m, y_m), arrowprops={"arrowstyle": "->", "color": COLOURS[actor]})

    mark("ego", "s", layout.ego_start_x_m, 0, "Car", False, site.photocell.x_m)
    axes.vlines(site.photocell.x_m, -lane_m / 2, 1.5 * lane_m, "#14202f", linewidth=2)
    axes.annotate(f"Photocell\n{site.photocell.x_m:.0f} m", (site.photocell.x_m, 1.5 * lane_m + 0.4), ha="center")
    kind = layout.study.cyclist.kind
    for condition in layout.study.every_condition:
        own = layout.under(condition)
        y_m = own.cyclist_y_m(condition.overlap_pct, 0.0)
        mark("cyclist", _MARKERS[kind], own.cyclist_x_m, y_m, kind.capitalize(), False, own.cyclist_end_x_m)
        if condition.overlap_pct is not None:
            write(f" {condition.overlap_pct:g} %", (own.cyclist_end_x_m, y_m), "cyclist", va="center")
    for own in layout.parts:
        for gap_s, lane in own.oncoming.items():
            mark("oncoming", "<", lane.mark_x_m, lane_m, f"{gap_s:g} s", True, own.oncoming_end_x_m)
    for (actor, y_m), marks_m in crowded.items():
        span = " to ".join(dict.fromkeys(f"{x_m:.0f}" for x_m in (min(marks_m), max(marks_m))))
        name, side = (kind.capitalize(), "top") if actor == "cyclist" else ("Balloon car", "bottom")
        write(f"{name}'s marks\n{span} m", ((min(marks_m) + max(marks_m)) / 2, y_m), actor, ha="center", va=side)
    for name, time_s in (
        {} if several else {"Commit point": layout.commit_s, "Reference moment": layout.reference_s}.items()
    ):
        x_m = site.photocell.x_m + time_s * layout.parts[0].study.ego.speed_kmh / 3.6
        axes.vlines(x_m, -lane_m / 2, 1.5 * lane_m, COLOURS["ego"], "dotted")
        axes.annotate(f"{name}\n{x_m:.0f} m", (x_m, 1.5 * lane_m + 0.4), ha="center", color=COLOURS["ego"])
    if layout.oncoming:
        axes.annotate(
            "Balloon car ", (layout.oncoming_end_x_m, lane_m), ha="right", va="center", color=COLOURS["oncoming"]
        )
    axes.set(xlabel="Along the road (m)", ylabel="Outward (m), not to scale", ylim=(-lane_m / 2 - 3, 1.5 * lane_m + 3))
    axes.set_title(
        f"{layout.study.name} on {site.name}: {layout.track_m:.0f} m of track, {site.road.traffic}-hand traffic"
    )
    return figure


_PHASES = [
    ("approaching", "approach", "steering_away", "#eef1f5"),
    ("steering away", "steering_away", "passing", "#fdeec2"),
    ("passing", "passing", "returning", "#d3e7fd"),
    ("returning", "returning", "returned", "#d5f0dd"),
]
_PANELS = {
    "Clearance (m)": {"clearance_m": "clearance"},
    "Speed (km/h)": {"ego_speed_kmh": "ego", "cyclist_speed_kmh": "cyclist"},
    "Steering outward (°)": {"steering_deg": "steering"},
    "Pedals (%)": {"accelerator_pct": "accelerator", "brake_pct": "brake"},
}


@rc_context(STYLE)
def drive_figure(result: Result, title: str) -> Figure:
    if result.scene is None:
        raise InputError(f"{title}: there is nothing to draw: {result.notes['strategy']}")
    signals, events_s = trace.signals(result.scene), result.events_s
    panels = {label: lines for label, lines in _PANELS.items() if lines.keys() & signals.keys()}
    figure = Figure((9, 0.8 + 1.6 * len(panels)), layout="constrained")
    rows = figure.subplots(len(panels), sharex=True)
    shown = signals["time_s"] >= min(events_s.get("approach", 0), events_s.get("commit", float("inf"))) - 1
    moments = {name: events_s[name] for name in ("commit", "planning", "level", "meeting") if name in events_s}
    for axes, (label, lines) in zip(rows, panels.items(), strict=True):
        for phase, start, end, colour in _PHASES:
            if start in events_s and end in events_s:
                axes.axvspan(events_s[start], events_s[end], color=colour, label=phase if axes is rows[0] else None)
        for (key, name), style in zip(lines.items(), [("#0b57b0", "-"), ("#a34e00", "--")], strict=False):
            if key in signals:
                named = name if len(lines) > 1 else None
                axes.plot(
                    signals["time_s"][shown], signals[key][shown], color=style[0], linestyle=style[1], label=named
                )
        for time_s in moments.values():
            axes.axvline(time_s, color="#4a596e", linewidth=0.6, linestyle=":")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        axes.set_ylabel(label)
        axes.margins(x=0)
    for name, time_s in moments.items():
        rows[0].annotate(name, (time_s, 1.02), xycoords=("data", "axes fraction"), rotation=40, color="#4a596e")
    rows[-1].set_xlabel("Time (s)")
    figure.suptitle(f"{title}: {result.values['strategy'] or 'strategy unknown'}")
    return figure
