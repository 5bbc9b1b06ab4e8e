"""Takes a glob apart, so that each of its matches can be named as the config wrote the glob."""

import re
from collections.abc import Sequence

_WILDCARD = re.compile(r"(\*|\?|\[[^/\]]+\])")


def glob_tail(path: str) -> str | None:
    """The path from its first name with a wildcard on, if it has one."""
    found = _WILDCARD.search(path)
    return path[path.rfind("/", 0, found.start()) + 1 :].rstrip("/") if found else None


def captured(glob: str, path: str) -> tuple[str, ...] | None:
    """What each of the glob's wildcards stands for in the path, if it matches."""

    def pattern(place: int, part: str) -> str:
        if place % 2 == 0:
            return re.escape(part)
        if part[0] != "[":
            return "([^/]*)" if part == "*" else "([^/])"
        members = re.escape(part[1:-1].removeprefix("!")).replace(r"\-", "-")
        return f"([{'^/' * (part[1] == '!')}{members}])"

    parts = enumerate(_WILDCARD.split(glob))
    found = re.fullmatch("".join(pattern(*own) for own in parts), path)
    return found.groups() if found else None


def with_texts(glob: str, texts: Sequence[str]) -> str:
    """The glob with these texts in place of its wildcards."""
    rest = iter(texts)
    return _WILDCARD.sub(lambda _: next(rest), glob)
