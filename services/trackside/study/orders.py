"""Each participant's order of trials. The same seed and participant number always give the same order."""

import random

from trackside.study.design import Condition, Study


def order_for(study: Study, number: int) -> list[Condition]:
    """The trials of participant `number` (from 1), without the practice drives."""
    conditions, order = study.conditions, study.order
    if order.method == "fixed":
        return conditions * order.repetitions
    if order.method == "random":
        trials = conditions * order.repetitions
        random.Random(f"order/{order.seed}/{number}").shuffle(trials)
        return trials
    random.Random(f"square/{order.seed}").shuffle(conditions)
    rows = balanced_square(len(conditions))
    blocks = [rows[(number - 1 + repetition) % len(rows)] for repetition in range(order.repetitions)]
    return [conditions[index] for block in blocks for index in block]


def balanced_square(size: int) -> list[list[int]]:
    """Williams' design: each condition is equally often at each place, and after each other condition.

    An odd size needs the mirrored rows too, and so twice as many participants.
    """
    zigzag = [(place + 1) // 2 if place % 2 else -(place // 2) for place in range(size)]
    rows = [[(index + shift) % size for index in zigzag] for shift in range(size)]
    return rows + [row[::-1] for row in rows] if size % 2 and size > 1 else rows


def place_for_repeat(seed: int, number: int, trial: int, attempt: int, waiting: int) -> int:
    """How many of the `waiting` trials go before a spoiled one returns: at least one, so it is not foreseen."""
    return random.Random(f"repeat/{seed}/{number}/{trial}/{attempt}").randint(min(1, waiting), waiting)
