"""A model's formula in lme4's notation, and the design matrix that it makes of a table."""

import re
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from trackside.analysis.stats.data import Data, in_order
from trackside.errors import InputError
from trackside.kinematics.arrays import Floats

INTERCEPT = "Intercept"
_MAX_COLUMNS = 40
_GROUP = re.compile(r"\(\s*1\s*\|\s*([^()|]+?)\s*\)")
_ALL_PAIRS = re.compile(r"\(((?:[^()]|\([^()]*\))+)\)\s*\^\s*2")
_VARIABLE = re.compile(r"(?:C|factor)\(\s*([^\W\d][\w.]*)\s*\)|([^\W\d][\w.]*)")

Term = tuple[str, ...]


@dataclass(frozen=True)
class Formula:
    """`factors` are the variables that were marked as categories, though they may hold numbers."""

    response: str
    terms: tuple[Term, ...]
    group: str
    factors: frozenset[str]

    def __str__(self) -> str:
        terms = [":".join(f"C({name})" if name in self.factors else name for name in term) for term in self.terms]
        return f"{self.response} ~ {' + '.join([*(terms or ['1']), f'(1|{self.group})'])}"

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term))

    def without(self, *terms: Term) -> "Formula":
        return replace(self, terms=tuple(term for term in self.terms if term not in terms))


def parse(text: str) -> Formula:
    response, tilde, right = text.partition("~")
    groups = _GROUP.findall(right)
    if not tilde or not response.strip() or len(groups) != 1:
        raise InputError('write the formula as "y ~ a + b + (1|participant)", with one random intercept')
    right = _ALL_PAIRS.sub(
        lambda match: "+".join([match[1], *map(":".join, combinations(match[1].split("+"), 2))]), _GROUP.sub("", right)
    )
    terms: dict[frozenset[str], Term] = {}
    factors = set()
    for written in filter(lambda part: part not in ("", "1"), map(str.strip, right.split("+"))):
        matches = [_VARIABLE.fullmatch(part.strip()) for part in re.split("[*:]", written)]
        names = [match[1] or match[2] for match in matches if match]
        if len(set(names)) != len(matches) or len(names) > 2:
            raise InputError(f"the formula's `{written}` is not a column, C(column), a:b, a*b or (a + b)^2")
        factors |= {match[1] for match in matches if match and match[1]}
        for term in [*((name,) for name in names if "*" in written), tuple(names)]:
            terms.setdefault(frozenset(term), term)
    return Formula(response.strip(), tuple(sorted(terms.values(), key=len)), groups[0], frozenset(factors))


@dataclass(frozen=True)
class Design:
    """The complete rows. A category's first level is the baseline; `owners` has each column's term."""

    formula: Formula
    y: Floats
    x: Floats
    names: list[str]
    owners: list[Term]
    group: np.ndarray
    response_levels: list[str]
    dropped: int

    @property
    def groups(self) -> int:
        return int(self.group.max()) + 1

    def without(self, *terms: Term) -> "Design":
        kept = [at for at, owner in enumerate(self.owners) if owner not in terms]
        names, owners = [self.names[at] for at in kept], [self.owners[at] for at in kept]
        return replace(self, formula=self.formula.without(*terms), x=self.x[:, kept], names=names, owners=owners)

    def standardised(self) -> tuple[Floats, Floats]:
        """Columns that are centred and of one size, and the matrix that turns their coefficients into ours."""
        back = np.diag(1 / np.concatenate([[1.0], self.x[:, 1:].std(axis=0)]))
        back[0, 1:] = -self.x[:, 1:].mean(axis=0) * back.diagonal()[1:]
        return self.x @ back, back


def design(data: Data, formula: Formula, *, categorical: bool = False) -> Design:
    """With `categorical`, the response becomes the index of its level."""
    labels = {name: data.labels(name) for name in (formula.response, formula.group, *formula.variables)}
    complete = np.array([None not in row for row in zip(*labels.values(), strict=True)], dtype=bool)
    own = {name: np.array(column, dtype=object)[complete] for name, column in labels.items()}
    parts: dict[str, dict[str, Floats]] = {}
    for name in formula.variables:
        if name in formula.factors or not data.is_numeric(name):
            parts[name] = {f"{name}[{level}]": (own[name] == level) * 1.0 for level in in_order(list(own[name]))[1:]}
        else:
            parts[name] = {name: data.numbers(name)[complete]}
        if len(set(own[name])) < 2 and complete.any():
            raise InputError(f"`{name}` has only one level in the rows that can be used")
    columns: dict[str, Floats] = {INTERCEPT: np.ones(complete.sum())}
    owners: list[Term] = [()]
    for term in formula.terms:
        for names in product(*(parts[name] for name in term)):
            columns[":".join(names)] = np.prod([parts[v][n] for v, n in zip(term, names, strict=True)], axis=0)
            owners.append(term)
            if len(columns) > _MAX_COLUMNS:
                raise InputError(f"the model has over {_MAX_COLUMNS} coefficients; is `{term[-1]}` really a category?")
    x, drivers = np.column_stack(list(columns.values())), in_order(list(own[formula.group]))
    if len(drivers) < 2 or len(x) < len(columns) + 3:
        raise InputError(f"too few data: {len(x)} complete rows from {len(drivers)} of `{formula.group}`")
    scaled = x / np.maximum(np.abs(x).max(axis=0), 1e-300)
    for count, name in enumerate(columns, 1):
        if np.linalg.matrix_rank(scaled[:, :count]) < count:
            raise InputError(f"`{name}` cannot be told apart from the other terms; a cell of the design may be empty")
    levels = in_order(list(own[formula.response]))
    if len(levels) < 2:
        raise InputError(f"`{formula.response}` has only one value in the rows that can be used")
    y = (
        np.array([levels.index(v) for v in own[formula.response]], float)
        if categorical
        else data.numbers(formula.response)[complete]
    )
    group = np.array([drivers.index(who) for who in own[formula.group]])
    return Design(formula, y, x, list(columns), owners, group, levels if categorical else [], int((~complete).sum()))
