"""One attempt as it is to be driven: its condition, each robot's mark, and what we expect of the robots."""

from dataclasses import dataclass, replace

from trackside.conduct.learning import Habit, Knowledge, commanded
from trackside.errors import RefusedError
from trackside.study.conditions import Condition
from trackside.study.layout import Layout
from trackside.study.site import RobotName

Point = tuple[float, float]
Marks = dict[RobotName, Point]


@dataclass(frozen=True)
class Plan:
    """`ends_x_m` has only the robots that run: with nothing oncoming, the balloon car stays parked.

    `usual_mps` is the speed that this driver held on earlier drives.
    """

    layout: Layout
    condition: Condition
    marks: Marks
    ends_x_m: dict[RobotName, float]
    habits: dict[RobotName, Habit]
    usual_mps: float | None = None


def plan_attempt(layout: Layout, condition: Condition, knowledge: Knowledge) -> Plan:
    layout = layout.under(condition)
    line_m = knowledge.line_m if layout.study.cueing.line == "adaptive" else 0.0
    marks: Marks = {"cyclist": (layout.cyclist_x_m, layout.cyclist_y_m(condition.overlap_pct, line_m))}
    ends_x_m: dict[RobotName, float] = {"cyclist": layout.cyclist_end_x_m}
    if condition.time_gap_s is not None:
        if condition.time_gap_s not in layout.oncoming:
            raise RefusedError(f"the study file no longer has a {condition.time_gap_s:g} s gap: restore it, or skip")
        marks["oncoming"] = (layout.oncoming[condition.time_gap_s].mark_x_m, layout.site.road.lane_width_m)
        ends_x_m["oncoming"] = layout.oncoming_end_x_m
    elif layout.site.oncoming:
        marks["oncoming"] = layout.parking
    # A robot that is held to its schedule has the planned speed, whatever the wind.
    paced = {name for name, robot in layout.site.robots.items() if robot.paces}
    habits = {
        name: replace(habit, profile=replace(habit.profile, speed_mps=commanded(layout.study)[name].speed_mps))
        if name in paced
        else habit
        for name, habit in knowledge.robots.items()
    }
    return Plan(layout, condition, marks, ends_x_m, habits, knowledge.speed_mps)
