"""Each condition as an OpenSCENARIO file with its OpenDRIVE road, for a driver who keeps the planned speed and line."""

import math
from pathlib import Path
from typing import Any

from scenariogeneration import xodr, xosc

from trackside.conduct.learning import commanded
from trackside.errors import InputError
from trackside.kinematics.profiles import KMH
from trackside.kinematics.road import outward_sign
from trackside.study.conditions import ALWAYS, MEASURED, Condition
from trackside.study.layout import Layout
from trackside.study.site import Shape

_ROAD_FILE = "road.xodr"
_HEIGHT_M = 1.6
_ADULT_KG = 75


def write_scenarios(layout: Layout, folder: Path) -> list[Path]:
    paths = [folder / _ROAD_FILE]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _road(layout).write_xml(str(paths[0]))
        for condition in layout.study.every_condition:
            gap = "none" if condition.time_gap_s is None else f"{condition.time_gap_s:g}"
            overlap = "" if condition.overlap_pct is None else f"overlap{condition.overlap_pct:g}-"
            # Labels change nothing on the road.
            more = "".join(f"-{k}{v:g}" for k, v in condition.levels.items() if k in MEASURED and k not in ALWAYS)
            if (path := folder / f"{overlap}gap-{gap}{more}.xosc") not in paths:
                paths.append(path)
                _scenario(layout.under(condition), condition).write_xml(str(path))
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to ({error.strerror})") from None
    return paths


def _road(layout: Layout) -> Any:
    survey = layout.site.road
    road = xodr.create_road(xodr.Line(survey.length_m), 0, 1, 1, lane_width=survey.lane_width_m)
    road.rule = xodr.TrafficRule.RHT if survey.traffic == "right" else xodr.TrafficRule.LHT
    drive = xodr.OpenDrive(layout.site.name)
    drive.add_road(road)
    drive.adjust_roads_and_lanes()
    return drive


def _entity(name: str, kind: str, shape: Shape) -> Any:
    """Its reference point is the middle of its box, as in trackside. OpenSCENARIO 1.2 has no e-scooter."""
    box = xosc.BoundingBox(shape.width_m, shape.length_m, _HEIGHT_M, 0, 0, _HEIGHT_M / 2)
    if kind == "pedestrian":
        return xosc.Pedestrian(name, _ADULT_KG, xosc.PedestrianCategory.pedestrian, box)
    axles = (xosc.Axle(0.5, 0.6, shape.width_m, end * shape.length_m, 0.3) for end in (0.3, 0))
    category = xosc.VehicleCategory.car if kind == "car" else xosc.VehicleCategory.bicycle
    return xosc.Vehicle(name, category, box, *axles, 70, 10, 10)


def _scenario(layout: Layout, condition: Condition) -> Any:
    study, site = layout.study, layout.site
    lane_m, left = site.road.lane_width_m, outward_sign(site.road.traffic)
    places = {
        "ego": (layout.ego_start_x_m, 0.0),
        "cyclist": (layout.cyclist_x_m, layout.cyclist_y_m(condition.overlap_pct, 0.0)),
    }
    delays_s = {"cyclist": 0.0}
    if condition.time_gap_s is not None:
        places["oncoming"] = (layout.oncoming[condition.time_gap_s].mark_x_m, lane_m)
        delays_s["oncoming"] = layout.oncoming[condition.time_gap_s].delay_s
    entities, init = xosc.Entities(), xosc.Init()
    for actor, shape in site.actors.items():
        if actor in places:
            kind = study.cyclist.kind if actor == "cyclist" else "car"
            entities.add_scenario_object(actor, _entity(actor, kind, shape))
            x_m, y_m = places[actor]
            place = xosc.WorldPosition(x_m, (y_m - lane_m / 2) * left, 0, math.pi * (actor == "oncoming"))
            init.add_init_action(actor, xosc.TeleportAction(place))
    at_once = xosc.TransitionDynamics(xosc.DynamicsShapes.step, xosc.DynamicsDimension.time, 0)
    init.add_init_action("ego", xosc.AbsoluteSpeedAction(study.ego.speed_kmh * KMH, at_once))
    end_s = (layout.end_x_m - layout.ego_start_x_m) / (study.ego.speed_kmh * KMH)
    over = xosc.SimulationTimeCondition(end_s, xosc.Rule.greaterThan)
    board = xosc.StoryBoard(init, xosc.ValueTrigger("end", 0, xosc.ConditionEdge.rising, over, "stop"))
    crossed = xosc.TraveledDistanceCondition(study.ego.run_up_m - site.ego.length_m / 2)
    for robot, profile in commanded(study).items():
        if robot in delays_s:
            ramp = xosc.TransitionDynamics(
                xosc.DynamicsShapes.linear, xosc.DynamicsDimension.rate, profile.acceleration_mps2
            )
            event = xosc.Event(f"{robot} starts", xosc.Priority.override)
            event.add_action(f"{robot} speeds up", xosc.AbsoluteSpeedAction(profile.speed_mps, ramp))
            event.add_trigger(
                xosc.EntityTrigger(f"photocell for {robot}", delays_s[robot], xosc.ConditionEdge.rising, crossed, "ego")
            )
            manoeuvre = xosc.Maneuver(f"{robot} runs")
            manoeuvre.add_event(event)
            board.add_maneuver(manoeuvre, robot)
    network = xosc.RoadNetwork(_ROAD_FILE)
    return xosc.Scenario(
        condition.label,
        "trackside",
        xosc.ParameterDeclarations(),
        entities,
        board,
        network,
        xosc.Catalog(),
        osc_minor_version=2,
    )
