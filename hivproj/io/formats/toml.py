"""Read a study file, and write text into one."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from hivproj.errors import InputError
from hivproj.io import limits
from hivproj.io.cells.text import read_text

_DEPTH = 30
_REMEDIES = {
    "[\u2018\u2019\u201c\u201d]": 'Use straight quotes, like "this".',
    "[\u00a0\u202f\u200b\u3000]": "The line has a no-break or unseen space. Retype its spaces.",
    r"^\s*```": "Remove the code fence.",
    r"\\": "Write a path with / in place of each backslash.",
    r"=\s*\d+,\d": "Write decimals with a point.",
    r"=\s*[\d.]+\s*%": "Give a proportion: 0.2 for 20%.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(#.*)?$": "Give the key a value, or remove it.",
    r"^\s*\[[^\"']*([^\x00-\x7f]|\w \w|\w'\w)": 'Put quotes round the name, like [populations."South Africa"].',
    r"^[^=\[]*$": "Write key = value, or start a comment with #.",
}


def _too_deep(value: Any, room: int = _DEPTH) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return room < 0 or any(_too_deep(item, room - 1) for item in inner)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.STUDY_BYTES)
    try:
        # The parser's memory grows with the square of the parts of a dotted key.
        if not re.search(rf"(?m)^[^#\n.]*(?:\.[^.=\n#]*){{{_DEPTH * 10}}}", text):
            content = tomllib.loads(text)
            if not _too_deep(content):
                return content
    except ValueError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1][:300] if at else ""
        remedies = [remedy for pattern, remedy in _REMEDIES.items() if line and re.search(pattern, line)]
        twice = re.search("twice|overwrite|Duplicate", str(error))
        remedy = "Give each key and table once." if twice else [*remedies, "Correct it; text needs straight quotes."][0]
        raise InputError(f"{path}: this is not valid TOML: {error}. {remedy}") from None
    except RecursionError:
        pass
    raise InputError(f"{path}: it is nested more than {_DEPTH} deep, which is the limit. Check that it is a study.")


def quoted(text: str) -> str:
    """Any text as a TOML string or key."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
