"""What MkDocs needs to build the manual: formulas as MathML, and the notebooks as pages.

Both are made at build time, so the pages load no script from elsewhere and work offline.
"""

import html
import re
from pathlib import Path

import nbformat
from latex2mathml.converter import convert
from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

EXAMPLES = Path(__file__).parents[1] / "examples"
# As pymdownx.arithmatex leaves a formula.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files, config):
    """Add each notebook, with its saved outputs."""
    exporter = MarkdownExporter()
    for path in sorted(EXAMPLES.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        text, resources = exporter.from_notebook_node(notebook, {"unique_key": path.stem})
        for name, content in {f"{path.stem}.md": text, **resources["outputs"]}.items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))
    return files


def on_page_content(content, **_):
    """Turn the page's formulas into MathML."""

    def as_mathml(match):
        tag, latex = match.groups()
        formula = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
        return f'<{tag} class="formula">{formula}</{tag}>'

    return FORMULA.sub(as_mathml, content)
