"""A model's parameters, with the study's choice for each: a prior, a fixed value or a tie to another."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hivproj.demography.ages import Floats
from hivproj.errors import InputError, suggest
from hivproj.inference.priors import FAMILIES, Prior

Choice = Prior | float | str  # estimated, fixed, or the same as the parameter so named


class Parameter(NamedTuple):
    default: Choice
    low: float  # the values that make sense
    high: float


class Layout:
    """A model's parameters as they are declared, and the arrays in which the model wants them."""

    def __init__(self) -> None:
        self.known: dict[str, Parameter] = {}
        self.arrays: dict[str, Any] = {}  # nested lists of names and constants

    def add(self, name: str, default: Choice, low: float = 0.0, high: float = math.inf) -> str:
        self.known[name] = Parameter(default, low, high)
        return name


def family(name: str) -> str:
    """`scale` for `scale[Masaka]`."""
    return name.partition("[")[0]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value)


def _read_choice(given: Any) -> Choice:
    if _is_number(given) and math.isfinite(given):
        return float(given)
    if isinstance(given, Mapping) and list(given) == ["same_as"]:
        return str(given["same_as"])
    if not (isinstance(given, Mapping) and "prior" in given):
        raise InputError(
            'give a number, a prior such as { prior = "uniform", low = 0, high = 1 }, or { same_as = "name" }.'
        )
    numbers = dict(given)
    name = str(numbers.pop("prior"))
    if name not in FAMILIES:
        raise InputError(f"there is no prior {name!r}. {suggest(name, FAMILIES)}")
    known = {field.name: field.default is MISSING for field in fields(FAMILIES[name])}
    lacking = [key for key, needed in known.items() if needed and key not in numbers]
    if lacking or numbers.keys() - known or not all(map(_is_number, numbers.values())):
        raise InputError(f"a {name} prior takes the numbers {', '.join(known)}. Give those and no others.")
    return FAMILIES[name](**numbers)


def _write_choice(choice: Choice) -> Any:
    if isinstance(choice, Prior):
        return {"prior": choice.name, **{key: value for key, value in asdict(choice).items() if math.isfinite(value)}}
    return {"same_as": choice} if isinstance(choice, str) else choice


def _check_range(name: str, choice: Choice, parameter: Parameter) -> None:
    if isinstance(choice, str):
        return
    low, high = choice.quantile([0, 1]) if isinstance(choice, Prior) else (choice, choice)
    if low < parameter.low - 1e-9 or high > parameter.high + 1e-9:
        limits = f"{name} must lie between {parameter.low:g} and {parameter.high:g}"
        if isinstance(choice, Prior):
            raise InputError(f"{limits}, and this prior does not. Use one that does, such as truncated-normal.")
        raise InputError(
            f"{limits}. " + ("Give a proportion, not a percentage." if high > parameter.high == 1 else "Change it.")
        )


@dataclass(frozen=True)
class Parameters:
    """Every parameter of a model, in order, with its choice."""

    choices: dict[str, Choice]

    @classmethod
    def chosen(cls, known: Mapping[str, Parameter], given: Mapping[str, Any]) -> "Parameters":
        """Apply the `[parameters]` table. A key without brackets covers its family; a full name prevails."""
        choices = {name: parameter.default for name, parameter in known.items()}
        for key in sorted(given, key=lambda key: "[" in key):
            try:
                names = [name for name in known if key.replace(", ", ",") in (name.replace(", ", ","), family(name))]
                if not names:
                    raise InputError(f"the model has no such parameter. {suggest(key, [*known, *map(family, known)])}")
                choice = _read_choice(given[key])
                if isinstance(choice, str) and choice not in known:
                    raise InputError(f"there is no parameter {choice!r}. {suggest(choice, known)}")
                for name in names:
                    _check_range(name, choice, known[name])
                    choices[name] = choices[name] if choice == name else choice
            except InputError as error:
                raise InputError(f"key parameters.{key}: {error}") from None
        parameters = cls(choices)
        for name in choices:
            try:
                _check_range(name, choices[parameters.root(name)], known[name])
            except InputError as error:
                raise InputError(f"key parameters.{name}: {error}") from None
        return parameters

    def root(self, name: str) -> str:
        """The estimated or fixed parameter that gives `name` its value."""
        for _ in self.choices:
            choice = self.choices[name]
            if not isinstance(choice, str):
                return name
            name = choice
        raise InputError("the ties go round in a circle. Give one of these parameters a prior or a value.")

    @property
    def priors(self) -> dict[str, Prior]:
        return {name: choice for name, choice in self.choices.items() if isinstance(choice, Prior)}

    @property
    def fixed(self) -> dict[str, float]:
        return {name: choice for name, choice in self.choices.items() if isinstance(choice, float)}

    def as_table(self) -> dict[str, Any]:
        """A `[parameters]` table that leaves nothing to a default."""
        return {name: _write_choice(choice) for name, choice in self.choices.items()}

    def values(self, name: str, theta: Floats) -> Floats:
        """[draw]: any parameter, estimated or not, from `theta` [draw, d]."""
        root = self.root(name)
        return np.full(len(theta), self.fixed[root]) if root in self.fixed else theta[:, list(self.priors).index(root)]

    def locate(self, arrays: Mapping[str, Any], in_full: bool = False) -> tuple[Floats, dict[str, NDArray[np.int32]]]:
        """The fields of a `ParameterMap`, for nested lists of names and constants.

        `in_full`, it is for a vector in which the fixed parameters follow the estimated ones.
        """
        pool: dict[str, int] = {name: index for index, name in enumerate([*self.priors, *self.fixed])}
        constants: list[float] = []

        def place(item: Any) -> Any:
            if isinstance(item, list):
                return [place(inner) for inner in item]
            if isinstance(item, str):
                return pool[self.root(item)]
            # Each constant has its own place, so that the shapes do not depend on the values.
            constants.append(item)
            return len(pool) + len(constants) - 1

        places = {name: np.array(place(items), dtype=np.int32) for name, items in arrays.items()}
        return np.array(constants if in_full else [*self.fixed.values(), *constants], float), places
