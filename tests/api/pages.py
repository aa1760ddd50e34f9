"""Runs the examples of a page of the manual, in order, in the working folder.

A `text` block quotes lines that the block before it prints, in their order. `...` in it stands for any text.
`python -m tests.api.pages PAGE...`, with names such as `tutorials/planner.md`, puts today's figures in those blocks.
"""

import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

from mric_cli.main import main

DOCS = Path(__file__).parents[2] / "docs"
CLIENT_HEADING = "\n## A running system\n"

_BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")
_FIGURE = re.compile(r"(?<![\w.,-])\d[\d,]*(?:\.\d+|,\d{3})")
_NUMBER = r"[+-]?\d[\d,]*(?:\.\d+)?"
_OWN_NUMBER = re.compile(rf"(?<!\S)({_NUMBER})(?![^\s,])")


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def command(*arguments):
    """Runs a command and returns its exit status. It runs in this process, to save the time of its imports."""
    with patch.object(sys, "argv", ["mric", *map(str, arguments)]):
        try:
            main()
        except SystemExit as end:
            return end.code


def run_examples(text, names=None, on_quote=None):
    """Runs the blocks of `text`, and returns the variables that its Python blocks leave."""
    names, printed = names or {}, ""
    for language, block in _BLOCK.findall(text):
        if language == "text":
            (on_quote or assert_quoted)(block, printed)
            continue
        with redirect_stdout(io.StringIO()) as output, redirect_stderr(output):
            if language == "python":
                exec(block, names)
            else:
                assert language == "sh", f"a block of {language!r} cannot be run"
                _run_shell(block, output)
        printed = output.getvalue()
    return names


def _run_shell(block, output):
    for part in re.split(r"(?m)^(mric .*)\n", block):
        if part.startswith("mric "):
            assert command(*shlex.split(part, comments=True)[1:]) == 0, f"{part}\n{output.getvalue()}"
        elif part.strip():
            output.write(subprocess.run(["sh", "-ec", part], check=True, capture_output=True, text=True).stdout)


def assert_quoted(block, printed):
    lines = (" ".join(line.split()) for line in printed.splitlines())
    for quoted in (" ".join(line.split()) for line in block.splitlines()):
        pattern = ".*".join(map(re.escape, quoted.split("...")))
        assert not quoted.strip(".") or any(re.fullmatch(pattern, line) for line in lines), (
            f"{quoted}\nis not in\n{printed}"
        )


def figures_without_a_source(text):
    """Returns the numbers in the prose, with decimals or thousands, that no block holds."""
    in_blocks = _FIGURE.findall(re.sub(r"(?<=\s)-", " ", " ".join(block for _, block in _BLOCK.findall(text))))
    return sorted(set(_FIGURE.findall(_BLOCK.sub("", text))) - set(in_blocks))


def with_printed_figures(block, printed):
    """Returns a block with the numbers of the printed lines that differ from its own in nothing else."""
    lines, refreshed = [" ".join(line.split()) for line in printed.splitlines()], []
    for quoted in block.splitlines(keepends=True):
        words = _OWN_NUMBER.split(" ".join(quoted.split()))[::2]
        pattern = f"({_NUMBER})".join(".*".join(map(re.escape, each.split("..."))) for each in words)
        matches = ((at, re.fullmatch(pattern, line)) for at, line in enumerate(lines) if quoted.strip(".\n"))
        if found := next(((at, match) for at, match in matches if match), None):
            parts, lines = _OWN_NUMBER.split(quoted), lines[found[0] + 1 :]
            parts[1::2] = (new.rjust(len(old)) for old, new in zip(parts[1::2], found[1].groups(), strict=True))
            quoted = "".join(parts)
        refreshed.append(quoted)
    return "".join(refreshed)


def refresh(name):
    """Rewrites a page's figures. A line whose words have changed too is left for the test to show."""
    text = page(name)

    def requote(block, printed):
        nonlocal text
        text = text.replace(f"```text\n{block}", f"```text\n{with_printed_figures(block, printed)}")

    with tempfile.TemporaryDirectory() as folder, chdir(folder), patch.dict(os.environ, COLUMNS="120"):
        run_examples(text.partition(CLIENT_HEADING)[0], on_quote=requote)
    (DOCS / name).write_text(text, encoding="utf-8")
    print(f"{name}: figures in the prose that no block has: {figures_without_a_source(text)}")


if __name__ == "__main__":
    for each in sys.argv[1:]:
        refresh(each)
