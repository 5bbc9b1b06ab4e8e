"""Results as JSON files."""

import hashlib
import json
import os
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, BinaryIO

from indep_spark.model.errors import InputError, first_line
from indep_spark.model.version import FORMAT_VERSION


class Saved(ABC):
    """A result that has a JSON form, and can be saved in it."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON that `indep_spark.load` reads."""
        write_whole(path, json_text(self.to_dict()))


def document_of(kind: str, result: Any, *derived: str) -> dict[str, Any]:
    """The JSON form of a dataclass: these of its properties, and its public fields."""
    names = [*derived, *(field.name for field in fields(result) if field.name[0] != "_")]
    head = {"format_version": FORMAT_VERSION, "kind": kind}
    return head | {name: as_json(getattr(result, name)) for name in names}


def as_json(value: Any) -> Any:
    """The value as plain lists, dicts and scalars."""
    if value is None or isinstance(value, str | int | float):
        return value
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if is_dataclass(value):
        return {field.name: as_json(getattr(value, field.name)) for field in fields(value)}
    return value


def json_text(document: dict[str, Any]) -> str:
    """JSON with one line for each field and for each item of a list, which reads and diffs well."""
    lines = []
    for key, value in document.items():
        if isinstance(value, list) and value and isinstance(value[0], dict | list):
            items = ",\n".join(f"    {json.dumps(item)}" for item in value)
            lines.append(f"  {json.dumps(key)}: [\n{items}\n  ]")
        else:
            lines.append(f"  {json.dumps(key)}: {json.dumps(value)}")
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_whole(path: str | os.PathLike[str], text: str) -> None:
    with whole_file(path) as file:
        file.write(text.replace("\n", os.linesep).encode(errors="backslashreplace"))


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Opens a file that is written in one step, so it is the old one or the whole new one."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # such as /dev/stdout
            with target.open("wb") as file:
                yield file
            return
        target = target.resolve()
        stem = f".{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]}-"
        for abandoned in target.parent.glob(f"{stem}*.draft"):  # a killed run has left it
            with suppress(OSError):
                abandoned.unlink()
        draft = target.with_name(f"{stem}{uuid.uuid4().hex}.draft")
        try:
            with draft.open("wb") as file:
                yield file
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        reason = error.strerror or first_line(error)
        raise InputError(f"Cannot write {path}: {reason}. Choose another path.") from error
