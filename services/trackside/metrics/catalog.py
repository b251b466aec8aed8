"""Each metric, declared once. The console, the command line, the export and the docs read this."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Metric:
    key: str
    label: str
    unit: str
    decimals: int
    meaning: str

    def worded(self, value: float | str | None) -> str:
        if value is None or isinstance(value, str):
            return value or "-"
        return f"{round(value, self.decimals) + 0.0:.{self.decimals}f} {self.unit}"


METRICS = {
    metric.key: metric
    for metric in [
        Metric("strategy", "Strategy", "", 0, "`flying`, `accelerative`, or `none` without an overtaking"),
        Metric(
            "ttc_cyclist_s",
            "TTC to cyclist",
            "s",
            2,
            "Time to collision with the cyclist at steering away (flying) or brake onset (accelerative)",
        ),
        Metric("mlc_m", "MLC", "m", 2, "Minimum lateral clearance: the least clearance while passing"),
        Metric(
            "ttc_oncoming_s",
            "TTC to oncoming",
            "s",
            2,
            "Time to collision with the oncoming car when returning starts; flying only",
        ),
        Metric("mdr_m", "MDR", "m", 2, "Minimum distance returning: the least distance while returning"),
        Metric(
            "clearance_alongside_m",
            "Clearance alongside",
            "m",
            2,
            "The least clearance while the two overlap lengthwise; what passing laws limit",
        ),
        Metric("passing_speed_kmh", "Passing speed", "km/h", 1, "The ego's speed on drawing level"),
        Metric("min_distance_m", "Least distance", "m", 2, "The least distance over the whole recording"),
        Metric(
            "time_gap_s",
            "Time gap",
            "s",
            2,
            "Time to collision between the held ego and the oncoming car at the reference moment",
        ),
        Metric(
            "time_gap_driven_s",
            "Time gap as driven",
            "s",
            2,
            "The time gap with the ego as driven; a driver who brakes may have none",
        ),
        Metric(
            "overlap_pct",
            "Overlap",
            "%",
            1,
            "The cyclist's centre line at the reference moment, from the held ego's inner side, in ego widths",
        ),
        Metric("approach_speed_kmh", "Approach speed", "km/h", 1, "The held speed"),
        Metric(
            "cyclist_speed_kmh",
            "Cyclist speed",
            "km/h",
            1,
            "The cyclist's mean speed in the second before the reference moment",
        ),
        Metric("oncoming_speed_kmh", "Oncoming speed", "km/h", 1, "The same for the oncoming car"),
        Metric("czb1_m", "CZB1", "m", 2, "Comfort zone boundary: the least distance before steering away"),
        Metric("czb2_m", "CZB2", "m", 2, "The least distance from steering away to the passing zone"),
        Metric("czb3_m", "CZB3", "m", 2, "The least distance inside the passing zone"),
        Metric("czb4_m", "CZB4", "m", 2, "The least distance after the passing zone"),
        Metric("planning_indicator", "Planning sign", "", 0, "`accelerator`, `indicator`, `steering` or `eyes`"),
        Metric("ttc_planning_s", "TTC at planning", "s", 2, "Time to collision with the cyclist at the planning point"),
        Metric("distance_planning_m", "Gap at planning", "m", 1, "The gap at the planning point"),
        Metric(
            "lateral_planning_m", "Lateral at planning", "m", 2, "The ego's centre line outward of the cyclist's, then"
        ),
        Metric("ttc_steer_away_s", "TTC at steering", "s", 2, "Time to collision with the cyclist at steering away"),
    ]
}
