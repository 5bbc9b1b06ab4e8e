"""Amounts in words, for reports and for the messages of the folders below them."""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def roughly(number: float) -> str:
    """The number with two significant digits, as an expected amount deserves."""
    return f"{float(f'{number:.2g}'):,.0f}"
