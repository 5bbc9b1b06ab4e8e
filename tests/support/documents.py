"""Compares JSON documents across releases, and takes examples from the manual."""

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


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())
