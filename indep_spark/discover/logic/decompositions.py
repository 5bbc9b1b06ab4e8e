"""How a table splits into two without loss.

A statement on all columns is a multivalued dependency: the table is a join of two others.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

from indep_spark.discover.statements import Decomposition, Statement


def decompositions(
    statements: Iterable[Statement],
    columns: Sequence[str],
    constants: Mapping[tuple[str, ...], Collection[str]],
) -> list[Decomposition]:
    """For each condition, the split that saves the most rows. The best comes first.

    `constants` has the columns that each condition determines. They add no row to either table.
    """
    best: dict[tuple[str, ...], Decomposition] = {}
    for s in statements:
        riding = constants[s.given]
        is_on_all = s.arity + len(s.given) + len(riding) == len(columns)
        if not is_on_all or s.joint_distinct < s.possible or s.ratio_error:
            continue
        left, right = {*s.left}, {*s.right}
        (left if s.left_distinct <= s.right_distinct else right).update(riding)
        saved = s.joint_distinct - s.left_distinct - s.right_distinct
        if s.given not in best or saved > best[s.given].rows_saved:
            sides = (tuple(name for name in columns if name in side) for side in (left, right))
            best[s.given] = Decomposition(
                s.given,
                next(sides),
                next(sides),
                s.left_distinct,
                s.right_distinct,
                s.joint_distinct,
                saved,
            )
    return sorted(best.values(), key=lambda one: -one.rows_saved)
