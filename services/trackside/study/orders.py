"""Each participant's order of trials. The same seed and participant number always give the same order."""

import random
from collections.abc import Sequence

from trackside.study.conditions import Condition, Level
from trackside.study.design import Study
from trackside.study.sections import Order


def order_for(study: Study, number: int) -> list[Condition]:
    """The trials of participant `number` (from 1), without the practice drives. Of a staircase, only its first.

    The groups take the participants in turn, and each group goes through the orders as a whole study would.
    """
    groups = groups_of(study)
    turn, group = divmod(number - 1, len(groups))
    blocks = _by(groups[group], study.order.blocks)
    rows = balanced_square(len(blocks))
    trials = []
    for index in rows[turn % len(rows)]:
        # Within a block, a square moves on only once each order of the blocks has had its row.
        name = f"{number}/{index}" if study.order.blocks else f"{number}"
        trials += _within(blocks[index], study.order, name, turn // len(rows))
    return trials


def groups_of(study: Study) -> list[list[Condition]]:
    """The conditions of each group of participants."""
    return _by(study.every_condition, study.order.between)


def practice_for(study: Study, number: int) -> list[Condition]:
    groups = groups_of(study)
    return study.practice_before(groups[(number - 1) % len(groups)][0])


def block_of(study: Study, condition: Condition) -> tuple[Level, ...]:
    return tuple(map(condition.levels.get, study.order.blocks))


def _by(conditions: list[Condition], keys: Sequence[str]) -> list[list[Condition]]:
    parts: dict[tuple[Level, ...], list[Condition]] = {}
    for condition in conditions:
        parts.setdefault(tuple(map(condition.levels.get, keys)), []).append(condition)
    return list(parts.values())


def _within(conditions: list[Condition], order: Order, name: str, turn: int) -> list[Condition]:
    if order.method == "fixed":
        return conditions * order.repetitions
    if order.method == "random":
        trials = conditions * order.repetitions
        random.Random(f"order/{order.seed}/{name}").shuffle(trials)
        return trials
    random.Random(f"square/{order.seed}").shuffle(conditions)
    rows = balanced_square(len(conditions))
    return [conditions[at] for again in range(order.repetitions) for at in rows[(turn + again) % len(rows)]]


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
