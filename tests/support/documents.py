"""Compares JSON documents across releases, and takes examples from the manual."""

import datetime
import re


def contains(new, old):
    """A later release may add fields, but may lose or change none. A type stands for any value."""
    if isinstance(old, type):
        return type(new) is old
    if isinstance(old, dict):
        return isinstance(new, dict) and all(
            key in new and contains(new[key], value) for key, value in old.items()
        )
    if isinstance(old, list):
        return isinstance(new, list) and len(new) == len(old) and all(map(contains, new, old))
    return new == old


def fields_in(document, path=""):
    """Each field's path with its JSON type. A picture's form may change, so it counts as one."""
    if isinstance(document, dict) and not path.endswith("picture"):
        inner = (fields_in(value, f"{path}.{key}") for key, value in document.items())
    elif isinstance(document, list):
        inner = (fields_in(item, f"{path}[]") for item in document)
    else:
        inner = ()
    typed = {(path, type(document).__name__)} if document is not None else set()
    return {path}.union(typed, *inner)


def attributes_match(result, document):
    """Is each JSON field also an attribute with the same value, at any depth?"""
    if isinstance(document, list):
        return len(result) == len(document) and all(map(attributes_match, result, document))
    if isinstance(document, dict) and not isinstance(result, dict):
        # A finding has a `kind` as an attribute. A whole result has it only in JSON.
        only_in_json = ["format_version", "kind", "thresholds"] * ("format_version" in document)
        names = document.keys() - only_in_json
        return all(attributes_match(getattr(result, name), document[name]) for name in names)
    return (result.isoformat() if isinstance(result, datetime.date) else result) == document


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())
