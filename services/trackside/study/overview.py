"""A study's layout and orders, as `plan --json` prints them."""

from typing import Any

from trackside.study.design import Condition
from trackside.study.layout import Layout


def cyclist_lines_m(layout: Layout) -> dict[float | None, float]:
    """The cyclist's line for each overlap, for a driver in the middle of the lane."""
    return {overlap: round(layout.cyclist_y_m(overlap, 0.0), 3) for overlap in layout.study.factors.overlap_pct}


def overview(layout: Layout, orders: list[list[Condition]]) -> dict[str, Any]:
    design = layout.study
    marks: dict[str, Any] = {
        "track_m": round(layout.track_m, 1),
        "ego_start_x_m": layout.ego_start_x_m,
        "photocell_x_m": layout.site.photocell.x_m,
        "cyclist_x_m": round(layout.cyclist_x_m, 2),
        "cyclist_end_x_m": round(layout.cyclist_end_x_m, 2),
        "cyclist_lines": [{"overlap_pct": overlap, "y_m": y_m} for overlap, y_m in cyclist_lines_m(layout).items()],
        "oncoming": [
            {"time_gap_s": gap, "x_m": lane.mark_x_m, "delay_s": round(lane.delay_s, 2)}
            for gap, lane in layout.oncoming.items()
        ],
        "commit_s": round(layout.commit_s, 2),
        "reference_s": round(layout.reference_s, 2),
    }
    return {
        "study": design.name,
        "seed": design.order.seed,
        "method": design.order.method,
        "layout": marks,
        "practice": [condition.model_dump() for condition in design.practice.drives],
        "orders": [
            {"participant": number, "trials": [condition.model_dump() for condition in order]}
            for number, order in enumerate(orders, 1)
        ],
        "warnings": layout.warnings,
    }
