"""The groups in which `--help` lists a command's flags."""

from enum import Enum


class Heading(Enum):
    """In the order in which they are listed."""

    CHECK = "What to check"
    DATA = "Which rows and columns"
    EXPECTED = "What to expect"
    RULE = "What counts as a finding"
    CONDITION = "Within groups of rows, such as each region"
    RUN = "Which run"
    COST = "Speed and limits"
    OUTPUT = "Output"
    READING = "Reading the source (most of this is detected)"
    OTHER = "Other options"
