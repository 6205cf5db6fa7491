"""Brings the examples and the changelog into the site, so one link serves there and in a clone."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[1]


def on_files(files: Files, config: MkDocsConfig) -> None:
    changes = (ROOT / "CHANGELOG.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "CHANGELOG.md", content=changes))
    for path in ROOT.glob("examples/*.py"):
        page = f"# {path.name}\n\n```python\n{path.read_text('utf-8')}```\n"
        hidden = InclusionLevel.NOT_IN_NAV
        files.append(
            File.generated(config, f"examples/{path.stem}.md", content=page, inclusion=hidden)
        )


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"\.\./(examples/\w+|CHANGELOG)\.(?:py|md)\)", r"\1.md)", markdown)
