"""Reads a config file as YAML."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from indep_spark.model.errors import InputError


def parse_yaml(path: str) -> tuple[dict[str, Any], list[str]]:
    """The document, and its repeated keys. Errors quote no line, because it may hold a secret."""
    try:
        content = Path(path).read_bytes()
        document = yaml.safe_load(content)
        repeats = list(_repeated_keys(yaml.compose(content, yaml.SafeLoader), set()))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise InputError(
            f"{path}{place}: not valid YAML in UTF-8. Check the indentation, and put quotes "
            "around values that start with *, { or a quote."
        ) from None
    if not isinstance(document, dict):
        raise InputError(f"{path} needs the keys `history` and `tables`.")
    return document, repeats


def _repeated_keys(node: Any, visited: set[int]) -> Iterator[str]:
    """A mistake for each key that is given twice.

    YAML keeps the last, and would drop expectations.
    """
    if id(node) in visited or not isinstance(node, yaml.CollectionNode):
        return
    visited.add(id(node))
    keys = set()
    for child in node.value:
        if isinstance(node, yaml.MappingNode):
            key, child = child
            if str(key.value) in keys:
                yield f"{key.value}: given twice (line {key.start_mark.line + 1})."
            keys.add(str(key.value))
        yield from _repeated_keys(child, visited)
