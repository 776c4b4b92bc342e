"""What MkDocs needs to build the site from pages that also read as they are in the repository."""

import html
import logging
import re
from pathlib import Path
from typing import Any

import jupytext
import typer
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

from noma_bench.cli import app

ROOT = Path(__file__).parents[2]
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: Any) -> Files:
    """Add the files outside docs/ that pages link to, and the tutorial as a notebook."""
    for path in (ROOT / "README.md", ROOT / "CITATION.cff", *sorted(ROOT.glob("examples/*.py"))):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    notebook = jupytext.read(ROOT / "docs/tutorial.md")
    files.append(File.generated(config, "noma-gym.ipynb", content=jupytext.writes(notebook, "ipynb")))
    return files


def _flag_table(parameters: list[Any]) -> str:
    rows = ["| flag | meaning |", "| --- | --- |"]
    for one in parameters:
        is_flag = one.param_type_name == "option"
        names = " ".join(
            f"`{name}`"
            for name in (one.opts + one.secondary_opts if is_flag else [one.metavar or one.name.upper()])
        )
        has_default = one.show_default and one.default is not None and one.default is not False
        default = f" Default: `{one.default}`." if has_default else ""
        rows.append(f"| {names} | {html.escape(one.help or '').replace('|', '&#124;')}{default} |")
    return "\n".join(rows)


def command_reference() -> str:
    """A section for each command. A panel of flags that several of them have stands once, at the end."""
    commands = {name: one for name, one in typer.main.get_command(app).commands.items() if not one.hidden}
    sections, shared = [], {}
    for name, command in commands.items():
        panels: dict[str | None, list[Any]] = {}
        for parameter in command.params:
            if not getattr(parameter, "hidden", False):
                panels.setdefault(parameter.rich_help_panel, []).append(parameter)
        sections += [f"## {name}", command.help, *([_flag_table(panels.pop(None))] if None in panels else [])]
        links = []
        for title, parameters in panels.items():
            number, users = shared.setdefault((title, _flag_table(parameters)), (len(shared), []))
            users.append(f"`{name}`")
            links.append(f"[{title}](#flags-{number})")
        sections += [f"It also takes the flags under {'; '.join(links)}."] * bool(links)
    for (title, table), (number, users) in shared.items():
        sections += [f"## {title} {{#flags-{number}}}", f"These flags are for {', '.join(users)}.", table]
    return "\n\n".join(sections)


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """The site has no folder docs/, so links into it and out of it lose a step."""
    if page.file.src_uri == "README.md":
        return markdown.replace("](docs/", "](")
    if page.file.src_uri == "commands.md":
        return markdown.replace("<!-- commands -->", command_reference())
    if page.file.src_uri == "tutorial.md":
        markdown = markdown.replace("\n## ", "\n[Download it as a notebook](noma-gym.ipynb).\n\n## ", 1)
    return re.sub(r"\]\(\.\./((?:\.\./)*(?:README\.md|CITATION\.cff|examples/))", r"](\1", markdown)


def on_page_content(content: str, page: Any, **_: Any) -> str:
    """Turn LaTeX into MathML, which a browser shows with no script and no network."""

    def as_mathml(match: re.Match[str]) -> str:
        latex = html.unescape(match[2])
        mathml = convert(latex, display="block" if match[1] == "div" else "inline")
        if "\\" in mathml:
            _log.warning("%s has a LaTeX command that cannot be shown, in %s", page.file.src_uri, latex)
        return mathml

    return _EQUATION.sub(as_mathml, content)
