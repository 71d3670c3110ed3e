"""A result's summary, as text and as a table for notebooks."""

from collections.abc import Mapping
from html import escape


def html_table(rows: Mapping[str, str]) -> str:
    cell = '<{0} style="text-align: left">{1}</{0}>'.format
    lines = (cell("th", escape(name)) + cell("td", escape(text)) for name, text in rows.items())
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
