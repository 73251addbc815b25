"""A template and its content to one self-contained HTML file, and that to a PDF."""

from __future__ import annotations

import base64
import contextlib
import functools
import io
import logging
import os
import platform
import re
import traceback
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jinja2 import (
    ChoiceLoader,
    FileSystemLoader,
    PrefixLoader,
    StrictUndefined,
    TemplateError,
    TemplateSyntaxError,
)
from jinja2.sandbox import SandboxedEnvironment

from studykit.errors import OutputError
from studykit.files import packaged, write_file
from studykit.settings.reports import IMAGE_TYPES, ReportSettings
from studykit.version import __version__

NO_FONT = "No installed font has some of the characters"
_APT = "sudo apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0"
PANGO_COMMANDS = {
    "debian": _APT,
    "ubuntu": _APT,
    "fedora": "sudo dnf install pango",
    "rhel": "sudo dnf install pango",
    "suse": "sudo zypper install pango",
    "arch": "sudo pacman -S pango",
    "alpine": "sudo apk add pango",
    "Darwin": "brew install pango",
    "Windows": "pacman -S mingw-w64-ucrt-x86_64-pango (in the UCRT64 shell of MSYS2)",
}


class NoPango(OutputError):
    """No PDF can be made on this system. The HTML has been written."""


class _Omissions(logging.Handler):
    """WeasyPrint only logs what it leaves out of a page."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.figures = 0
        self.characters: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if re.match(r"Failed to (load|render) (SVG )?image", message):
            self.figures += 1
        elif missing := re.match(r"\.notdef .*\(U\+([0-9A-F]+)\)", message, re.DOTALL):
            self.characters.append(chr(int(missing[1], 16)))


def write_document(stem: Path, template: str, settings: ReportSettings, **content: Any) -> None:
    """Write STEM.html and then STEM.pdf. Either step raises OutputError, and so does a PDF that
    was written without a figure or a character."""
    html = to_html(template, settings, **content)
    write_file(stem.with_name(f"{stem.name}.html"), html)
    omissions, logger = _Omissions(), logging.getLogger("weasyprint")
    logger.addHandler(omissions)
    try:
        write_file(stem.with_name(f"{stem.name}.pdf"), to_pdf(html))
    finally:
        logger.removeHandler(omissions)
    if omissions.figures:
        raise OutputError(
            f"The PDF lacks {omissions.figures} figure(s) or image(s) that WeasyPrint could not"
            " draw. Open the HTML instead; check any logo or template of your own, or upgrade"
            " WeasyPrint."
        )
    if omissions.characters:
        # The same words for every report, so that the run says it once.
        scripts = {unicodedata.name(own, "UNNAMED").split()[0] for own in omissions.characters}
        raise OutputError(
            f"{NO_FONT} ({', '.join(sorted(scripts))}), so the"
            " PDF shows boxes for them. Open the HTML instead, or install a font that has them,"
            " such as Noto, and run `studykit report` on the results."
        )


def to_html(template: str, settings: ReportSettings, **content: Any) -> str:
    logo = settings.logo
    try:
        logo_uri = logo and data_uri(logo.read_bytes(), IMAGE_TYPES[logo.suffix.lower()])
        page = _environment(settings.templates).get_template(template)
        return page.render(content, paper=settings.paper, logo=logo_uri, version=__version__)
    except TemplateError as error:
        raise OutputError(f"{_place(error) or template}: {error.message}.") from error
    except OSError as error:
        raise OutputError(f"Cannot read {error.filename}: {error.strerror}.") from error


def to_pdf(html: str) -> bytes:
    weasyprint = _weasyprint()
    # A report's own assets are all data: addresses, so nothing else need ever be opened.
    fetcher = weasyprint.URLFetcher(allowed_protocols={"data"})
    with _undated_fonts():
        return weasyprint.HTML(string=html, url_fetcher=fetcher).write_pdf(font_config=_fonts())


def data_uri(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def pango_command() -> str:
    systems = [platform.system()]
    with contextlib.suppress(OSError):
        release = platform.freedesktop_os_release()
        systems += [release["ID"], *release.get("ID_LIKE", "").split()]
    known = (PANGO_COMMANDS[system] for system in systems if system in PANGO_COMMANDS)
    return next(known, "conda install -c conda-forge pango")


def _weasyprint() -> Any:
    try:
        # It prints its own, vaguer advice, and warns of a library that it does not need yet.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "HarfBuzz-Subset", DeprecationWarning)
            import weasyprint
    except OSError as error:
        raise NoPango(
            "No PDF was made, because the Pango library is missing. The tables and HTML are "
            f"written. Install it, then run `studykit report` on the results: {pango_command()}"
        ) from error
    return weasyprint


@contextlib.contextmanager
def _undated_fonts() -> Iterator[None]:
    """Without HarfBuzz-subset, fontTools stamps each font with the time, and no two PDFs agree."""
    ours = "SOURCE_DATE_EPOCH" not in os.environ
    os.environ.setdefault("SOURCE_DATE_EPOCH", "0")
    try:
        yield
    finally:
        if ours:
            del os.environ["SOURCE_DATE_EPOCH"]


@functools.cache
def _fonts() -> Any:
    from weasyprint.text.fonts import FontConfiguration

    return FontConfiguration()


@functools.cache
def _environment(own: Path | None) -> SandboxedEnvironment:
    """Sandboxed, since a results folder from elsewhere can name the templates."""
    shipped = packaged("templates")
    # The prefix lets a user's study.html extend "studykit/study.html" instead of copying it.
    folders = [*([own] if own else []), shipped]
    loader = ChoiceLoader(
        [FileSystemLoader(folders), PrefixLoader({"studykit": FileSystemLoader(shipped)})]
    )
    return SandboxedEnvironment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _place(error: TemplateError) -> str | None:
    if isinstance(error, TemplateSyntaxError):
        return f"{error.filename}, line {error.lineno}"
    frames = traceback.extract_tb(error.__traceback__)
    places = [f"{f.filename}, line {f.lineno}" for f in frames if not f.filename.endswith(".py")]
    return places[-1] if places else None
