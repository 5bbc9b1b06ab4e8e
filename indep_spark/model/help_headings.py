"""The groups in which `--help` lists a command's flags."""

from enum import Enum


class Heading(Enum):
    """A group of flags. The groups are listed in this order."""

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
