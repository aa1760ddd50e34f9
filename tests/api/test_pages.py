"""The manual's examples run, and print what it quotes."""

import re

import pytest

import mric
import mric_client
from tests.api.pages import (
    CLIENT_HEADING,
    assert_quoted,
    figures_without_a_source,
    page,
    run_examples,
    with_printed_figures,
)

PAGES = ["guides/python.md", "tutorials/aggregator.md", "tutorials/efficiency.md", "tutorials/planner.md"]


@pytest.mark.parametrize("name", PAGES)
def test_the_examples_print_what_is_quoted(name, tmp_path, monkeypatch):
    """The client's own tests run the examples that need a running system."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")

    run_examples(page(name).partition(CLIENT_HEADING)[0])

    assert (tmp_path / "results" / "accreditation.csv").exists()


@pytest.mark.parametrize("name", PAGES)
def test_each_figure_in_the_prose_is_from_an_example(name):
    assert figures_without_a_source(page(name)) == []


def test_a_wrong_figure_is_noticed():
    assert figures_without_a_source("It is 4.3 or 1,200 MW.\n```text\n4.32 -1,200\n```\n") == ["4.3"]
    assert_quoted("Mill ... 4.32", "Title\n Mill   adcr  4.32 ")
    with pytest.raises(AssertionError):
        run_examples("```python\nprint(4.32)\n```\n\n```text\n4.3\n```\n")


def test_refreshing_a_block_changes_only_its_numbers():
    block, printed = "A-1   4.32 ± 0.02 ...\n...\nA-1  -1,200\nB 1\n", "A-2 9 ± 1 x\nA-1 4.5 ± 0.03 x\nA-1 +7\nC 2"

    assert with_printed_figures(block, printed) == "A-1    4.5 ± 0.03 ...\n...\nA-1      +7\nB 1\n"


def test_the_page_has_every_public_name():
    classes = [mric.Case, mric.Accreditation, mric.Settlement, mric.Sweep, mric_client.Client]
    names = {*mric.__all__, *mric_client.__all__, *(name for each in classes for name in dir(each) if name[0] != "_")}
    code = " ".join(re.findall(r"`+([^`]+)`+", page("guides/python.md")))

    assert names - set(re.findall(r"\w+", code)) == set()
