"""Hooks for MkDocs, which fit pages that read well in the repository to the site.

A linked file outside docs/ becomes a page, a notebook is run, and LaTeX becomes MathML.
"""

import html
import posixpath
import re
import tempfile
from pathlib import Path

import nbformat
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files, InclusionLevel
from nbclient import NotebookClient
from nbconvert import MarkdownExporter

ROOT = Path(__file__).resolve().parents[1]
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
MATH = re.compile(r'(?<=class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</(?:span|div)>)', re.DOTALL)
# Bars and slashes, which browsers would space like relations.
TIGHT = re.compile(r'<mo(?: \w+="false")*>(&#x(?:0007C|02016|0002F);)</mo>')
LANGUAGES = {".py": "python", ".cff": "yaml"}


def address(path: str) -> str:
    """Where the site has a file of the repository."""
    if path.startswith("docs/") and not path.endswith(".py"):
        return path.removeprefix("docs/")
    if path == "README.md":
        return "index.md"
    return path.lstrip(".").removesuffix(".md") + ".md"


def notebook(path: Path) -> tuple[str, dict[str, bytes]]:
    """The notebook as Markdown after a run, and its pictures. An error in it fails the build."""
    book = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(book, resources={"metadata": {"path": folder}}).execute()
    text, resources = MarkdownExporter().from_notebook_node(book)
    return text, resources["outputs"]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    waiting = ["README.md", *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    for path in waiting:
        source, uri, pictures = ROOT / path, address(path), {}
        text, folder = source.read_text(encoding="utf-8"), posixpath.dirname(uri)
        if source.suffix == ".ipynb":
            text, pictures = notebook(source)

        def relink(link: re.Match[str], path: str = path, folder: str = folder) -> str:
            target = posixpath.normpath(posixpath.join(posixpath.dirname(path), link[0]))
            if not (ROOT / target).is_file():
                return link[0]  # a notebook's picture, or a broken link for MkDocs to report
            if address(target).endswith(".md") and target not in waiting:
                waiting.append(target)
            return posixpath.relpath(address(target), folder or ".")

        if source.suffix in (".md", ".ipynb"):
            text = LINK.sub(relink, text)
        else:
            text = f"# `{path}`\n\n````{LANGUAGES.get(source.suffix, 'text')}\n{text}````\n"
        if page := files.get_file_from_path(uri):
            page.content_string = text
            continue
        unlisted = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, uri, content=text, inclusion=unlisted))
        for name, picture in pictures.items():
            files.append(File.generated(config, posixpath.join(folder, name), content=picture))
    return files


def on_page_content(content: str, **_: object) -> str:
    """Browsers render MathML themselves, so the site needs no script or font for it."""

    def mathml(formula: re.Match[str]) -> str:
        display = "block" if formula[1] == "[" else "inline"
        latex = html.unescape(formula[2]).replace("{aligned}", "{split}")  # which it knows
        markup = convert(latex, display=display)
        if re.search(r"\\|>&<", markup):
            raise PluginError(f"latex2mathml cannot convert {latex}")
        return TIGHT.sub(r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>', markup)

    # In a table, GitHub needs a backslash before a bar even in code, and Python-Markdown keeps it.
    content = re.sub(r"<code>[^<]*</code>", lambda code: code[0].replace(r"\|", "|"), content)
    return MATH.sub(mathml, content)
