"""The errors that hivproj raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place and the remedy; commands exit with status 2."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else the choices."""
    names = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), names, n=1, cutoff=0.6)
    if near:
        return f"Did you mean {names[near[0]]!r}?"
    if not names:
        return "Remove it."
    shown = list(names.values())
    return f"Use one of: {', '.join(shown[:12])}{', ...' if len(shown) > 12 else '.'}"


def choose(what: str, given: str | None, known: Iterable[str]) -> str:
    """The name given, which may be left out where there is only one."""
    known = list(known)
    if given is None and len(known) == 1:
        return known[0]
    if given not in known:
        problem = f"Name the {what}." if given is None else f"There is no {what} {given!r}."
        raise InputError(f"{problem} {suggest(given or '', known)}")
    return str(given)


def raise_all(faults: list[str], most: int = 200) -> None:
    """Raise one error that lists every fault, if there is any."""
    if len(faults) > most:
        faults = [*faults[:most], f"... and {len(faults) - most:,} more faults."]
    if faults:
        raise InputError("\n".join(faults))


def require_positive(**counts: int) -> None:
    for name, count in counts.items():
        if count < 1:
            raise InputError(f"{name} is {count}. Use a whole number of 1 or more.")
