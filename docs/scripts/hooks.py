"""MkDocs hooks. The pages are written to be read in the repository, and these make a site of them.

The README becomes the first page, the changelog, the examples and the licence get pages, and equations become MathML,
which a browser draws without any script.
"""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
SHOWN_AS_TEXT = {"LICENSE": "text", "CITATION.cff": "yaml"}
_MATH_FENCE = re.compile(r"```math\n(.*?)\n```", re.DOTALL)
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _page_of(path: Path, language: str) -> str:
    return f"# {path.name}\n\n```{language}\n{path.read_text(encoding='utf-8')}```\n"


def _first_page() -> str:
    text = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](").replace('src="docs/', 'src="')
    for name in SHOWN_AS_TEXT:
        text = text.replace(f"]({name})", f"]({name}.md)")
    return text


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {"index.md": _first_page(), "CHANGELOG.md": (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")}
    pages |= {f"{name}.md": _page_of(ROOT / name, language) for name, language in SHOWN_AS_TEXT.items()}
    for example in sorted(ROOT.glob("examples/**/*.py")):
        pages[example.relative_to(ROOT).with_suffix(".md").as_posix()] = _page_of(example, "python")
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    markdown = re.sub(r"\]\((?:\.\./)?(examples/[^)]+)\.py\)", r"](\1.md)", markdown)
    markdown = markdown.replace("](../README.md", "](index.md")
    return _MATH_FENCE.sub(r"$$\n\1\n$$", markdown)


def _as_mathml(equation: re.Match[str]) -> str:
    tag, latex = equation.groups()
    mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
    spacing = ' style="margin: 1em 0"' if tag == "div" else ""
    return f'<{tag} class="arithmatex"{spacing}>{mathml}</{tag}>'


def on_page_content(content: str, **_: object) -> str:
    return _EQUATION.sub(_as_mathml, content)
