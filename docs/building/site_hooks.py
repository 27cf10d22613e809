"""These hooks make MkDocs show notebooks, and refuse what a page would fetch from elsewhere."""

import logging
import posixpath
import re
from pathlib import Path

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from nbconvert import MarkdownExporter

log = logging.getLogger("mkdocs.hooks")
FOREIGN = re.compile(
    r"""<(?:script|img|iframe|link)\b[^>]*\b(?:src|href)=["']?(?:https?:)?//[^>]*>"""
)


class NotebookPage(File):
    """A notebook becomes Markdown, so that its links are checked and its text is searched."""

    def is_documentation_page(self) -> bool:
        return True


def on_files(files: Files, config: MkDocsConfig) -> None:
    for notebook in [file for file in files if file.src_uri.endswith(".ipynb")]:
        folder, name = posixpath.split(notebook.src_uri)
        text, resources = MarkdownExporter().from_notebook_node(
            nbformat.reads(notebook.content_string, as_version=4),
            {"unique_key": Path(name).stem},
        )
        # The theme styles only tables that have no class.
        text = text.replace('<table border="1" class="dataframe">', "<table>")
        for picture, content in resources["outputs"].items():
            files.append(File.generated(config, f"{folder}/{picture}", content=content))
        files.remove(notebook)
        files.append(NotebookPage.generated(config, notebook.src_uri, content=text))


def on_post_page(output: str, page: Page, config: MkDocsConfig) -> None:
    for tag in FOREIGN.findall(output):
        log.warning("%s loads from another host: %s", page.file.src_uri, tag)
    if re.search(r"^```(mermaid|math)", page.markdown, re.MULTILINE):
        log.warning("%s has a block that only GitHub draws. Use a picture.", page.file.src_uri)
