"""The guide's examples run, and print what it quotes."""

from tests.api.pages import page, run_examples


def test_the_examples_print_what_is_quoted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Nothing that is quoted rests on the draws, and each of four commands simulates.
    few_samples = "mric generate example\nsed -i.old 's/^samples.*/samples = 8/' example/study.toml\n"

    run_examples(page("guides/portfolio.md").replace("mric generate example\n", few_samples))

    assert any((tmp_path / "results" / "customers").glob("*.html"))
