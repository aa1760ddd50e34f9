import random

import pytest

from mric.common.disclosure import is_open, narrowest, open_to


@pytest.mark.parametrize(
    ("parts", "verdict"),
    [
        ([], "all"),
        ([("P", 5), ("P", 1)], "only P"),
        ([("P", 5), ("Q", 0), ("R", None)], "only P"),
        ([("P", 5), ("Q", 5)], "none"),
        ([("P", 5), ("Q", 5), ("R", 5)], "none"),
        ([("P", 5), ("Q", 5), ("R", 5), ("S", 5)], "all"),
        ([("P", 100), ("Q", 50), ("R", 5), ("S", 5)], "all"),
        ([("P", 100), ("Q", 50), ("R", 5), ("S", 4)], "none"),
        ([("P", -100), ("Q", -50), ("R", -5), ("S", -4)], "none"),
        ([("P", 5), (None, 5), (None, 5), (None, 5)], "all"),
        ([(None, 5)], "all"),
    ],
)
def test_who_may_see_a_total(parts, verdict):
    assert open_to(parts) == verdict


def test_no_member_of_an_open_total_can_put_a_rivals_part_within_a_tenth():
    draw, opened = random.Random(1), 0
    for _ in range(500):
        sizes = {name: draw.lognormvariate(0, 2) for name in "PQRSTU"[: draw.randint(2, 6)]}
        if open_to(sizes.items()) == "all":
            opened += 1
            for own, rival in ((own, rival) for own in sizes for rival in sizes if own != rival):
                assert sum(sizes.values()) - sizes[own] > 1.1 * sizes[rival]
    assert opened > 50


def test_a_figure_is_as_closed_as_any_that_it_gives_away():
    assert [*map(narrowest, (["all"], ["all", "only P"], ["only P", "only Q"]))] == ["all", "only P", "none"]
    assert [is_open("only P", reader) for reader in ("P", "Q", None)] == [True, False, True]
