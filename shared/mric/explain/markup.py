"""These functions write a page that stands alone, with no script. Users' text stays text in it."""

from collections.abc import Iterable, Sequence
from html import escape

POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def document(title: str, parts: Iterable[str], style: str) -> str:
    """Returns a whole page. `parts` are markup, and follow its heading."""
    head = f'<meta charset="utf-8">\n<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
    head += (
        f'<meta name="viewport" content="width=device-width">\n<title>{escape(title)}</title>\n<style>{style}</style>'
    )
    body = "\n".join([f"<h1>{escape(title)}</h1>", *parts])
    return f'<!doctype html>\n<html lang="en">\n<head>\n{head}\n</head>\n<body>\n{body}\n</body>\n</html>\n'


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def table(heads: Sequence[str], rows: Sequence[Sequence[str]], total: Sequence[str] = ()) -> str:
    def line(cells: Iterable[str], tag: str = "td") -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    foot = f"<tfoot>{line(['Total', *total])}</tfoot>" if total and len(rows) > 1 else ""
    return f"<table>\n<thead>{line(heads, 'th')}</thead>\n<tbody>\n{''.join(map(line, rows))}</tbody>\n{foot}</table>"
