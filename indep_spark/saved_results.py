"""Reads saved results back."""

import json
import os
from contextlib import suppress
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from indep_spark.discover.result import Discovery
from indep_spark.model.column_names import require_columns
from indep_spark.model.errors import InputError
from indep_spark.model.version import FORMAT_VERSION
from indep_spark.monitor.migrations import with_findings
from indep_spark.monitor.result import Backtest, Gaps
from indep_spark.verify.result import Verdict

_Result = TypeVar("_Result", Discovery, Verdict, Gaps, Backtest)
_HEAD_BYTES = 64 << 20
"""So much of a file is searched for its format_version. A huge JSON table is not read whole."""


def load(saved: str | os.PathLike[str] | dict[str, Any]) -> Discovery | Verdict | Gaps | Backtest:
    """Read back a result of `discover`, `verify`, `find_gaps` or `backtest`, without its table.

    Example:
        >>> from indep_spark import find_gaps
        >>> find_gaps("stock.csv").save("gaps.json")
        >>> load("gaps.json").grids[0].axes
        [['day'], ['store'], ['product']]

    Args:
        saved: The path of a JSON file from `save` or `--output`, or a dict from `to_dict`.
    """
    if isinstance(saved, dict):
        return _parse(saved, "This dict")
    try:
        document = json.loads(Path(saved).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {saved}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError):
        raise _not_a_result(str(saved), "it is not JSON") from None
    return _parse(document, str(saved))


def is_saved_result(path: str) -> bool:
    """Is this a saved result, and not a table in JSON? Every result has its format_version."""
    is_json = path.lower().endswith(".json")
    if not os.path.isfile(path):  # a pipe can be read only once
        return not os.path.isdir(path) and (os.path.exists(path) or (is_json and "://" not in path))
    with suppress(OSError), open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
        return head.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{" and b'"format_version"' in head
    return True  # loading it says what is wrong


def load_discovery(saved: str | os.PathLike[str] | dict[str, Any]) -> Discovery:
    """Loads a saved result, and refuses any that is not from `discover`."""
    result = load(saved)
    if not isinstance(result, Discovery):
        command = "gaps" if isinstance(result, Gaps) else "backtest"
        kind = (
            "a verdict" if isinstance(result, Verdict) else f"a result of `indep-spark {command}`"
        )
        raise InputError(f"{saved} is {kind}. Give a result of `indep-spark discover`.")
    return result


def _parse(document: Any, name: str) -> Discovery | Verdict | Gaps | Backtest:
    from pydantic import ValidationError

    if not isinstance(document, dict) or type(document.get("format_version")) is not int:
        raise _not_a_result(name, "it has no format_version")
    if document["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {document['format_version']}, and this release reads up "
            f"to {FORMAT_VERSION}. Upgrade indep_spark."
        )
    try:
        if document.get("kind") == "verdict":
            return _built(Verdict, document)
        if document.get("kind") == "backtest":
            return _built(Backtest, document)
        if document.get("kind") == "gaps":
            return with_findings(_built(Gaps, document), document)
        result = _built(Discovery, document)
    except ValidationError as error:
        first = error.errors()[0]
        raise _not_a_result(name, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    listed = result.statements + result.pairs + (result.cover or []) + result.conditional
    if any(min(s.left_distinct, s.right_distinct) < 1 for s in listed):
        raise _not_a_result(name, "a distinct count is below 1")
    named = {column for s in listed for column in s.left + s.right + s.given}
    for condition in result.conditions:
        named.update(condition.given, condition.constant_columns, *chain(*condition.unlisted))
    require_columns(named, result.columns)
    return result


def _built(kind: type[_Result], document: dict[str, Any]) -> _Result:
    result: _Result = _parser(kind).validate_python(document)
    return result


@cache
def _parser(kind: type[Any]) -> Any:
    """Making a parser takes far longer than using it, so each is made once."""
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def _not_a_result(name: str, reason: str) -> InputError:
    return InputError(f"{name} is not a saved result ({reason}). Save one with --format json.")
