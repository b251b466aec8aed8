"""How well steering away is found, and how much is doubted, over many drivers of the rough world."""

import numpy as np

from tests.bench.rows import Row
from tests.support.drivers import driven, steering_errors


def steering_away(count):
    found = [list(steering_errors(*driven(seed))) for seed in range(count)]
    for at, (name, median_s) in enumerate({"with the wheel": 0.2, "without it": 0.45}.items()):
        errors_s = np.abs([one[at][0] for one in found])
        doubted = np.array(["ttc_steer_away_s" in one[at][1].doubts.reasons for one in found])
        yield Row(f"Steering away {name}, median error", "s", np.median(errors_s), median_s, most=1)
        yield Row("  the worst without a doubt", "s", errors_s[~doubted].max(), 2.5, most=1)
        yield Row("  doubted", "drives", doubted.sum(), count, most=0.2)
    results = [one[0][1] for one in found]
    late = [one for one in results if one.events_s["passing"] > one.events_s["level"] + 0.5]
    yield Row(
        "MLCs from after the pass that are doubted",
        "drives",
        sum("mlc_m" in one.doubts.reasons for one in late),
        len(late),
        least=1,
    )
    yield Row("Drives with any doubt", "drives", sum(bool(one.doubts.reasons) for one in results), count, most=0.2)
