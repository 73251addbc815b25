import platform
import socket
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from pypdf import PdfReader

from studykit.errors import InputError, OutputError
from studykit.plan import plan_from_mapping
from studykit.reports import style
from studykit.reports.document import (
    NO_FONT,
    data_uri,
    pango_command,
    to_html,
    to_pdf,
    write_document,
)
from studykit.reports.patient.traces import MOST_POINTS, envelope
from studykit.settings.reports import ReportSettings
from tests.reports.studies import MARKUP


@pytest.mark.pdf
def test_the_pdf_writer_opens_no_address_and_no_file(tmp_path):
    (tmp_path / "private.txt").write_text("private")
    (tmp_path / "hide.css").write_text("p { display: none }")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        pdf = to_pdf(
            f'<link rel="stylesheet" href="{(tmp_path / "hide.css").as_uri()}">'
            f'<link rel="attachment" href="{(tmp_path / "private.txt").as_uri()}">'
            f'<img src="{address}/logo.png"><p>shown</p>'
        )
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    (tmp_path / "out.pdf").write_bytes(pdf)
    reader = PdfReader(tmp_path / "out.pdf")
    assert "shown" in reader.pages[0].extract_text()
    assert not reader.attachments


def test_a_mistake_in_a_template_names_its_file_and_line(tmp_path):
    (tmp_path / "a.html").write_text("fine\n{% if %}")
    (tmp_path / "b.html").write_text("fine\nfine\n{{ nonesuch }}")
    look = ReportSettings(templates=tmp_path)
    with pytest.raises(OutputError, match=r"a\.html, line 2"):
        to_html("a.html", look)
    with pytest.raises(OutputError, match=r"b\.html, line 3: 'nonesuch' is undefined"):
        to_html("b.html", look)


@pytest.mark.parametrize(
    ("system", "release", "command"),
    [
        ("Linux", {"ID": "linuxmint", "ID_LIKE": "ubuntu debian"}, "apt install libpango-1.0-0"),
        ("Linux", {"ID": "rocky", "ID_LIKE": "rhel centos"}, "dnf install pango"),
        ("Linux", {"ID": "other"}, "conda install"),
        ("Darwin", None, "brew install pango"),
        ("Windows", None, "MSYS2"),
    ],
)
def test_the_pango_command_suits_the_system(monkeypatch, system, release, command):
    def os_release():
        if release is None:
            raise OSError
        return release

    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(platform, "freedesktop_os_release", os_release)
    assert command in pango_command()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"logo": "a.png"}, "no file"), ({"logo": "a.tif"}, "PNG"), ({"templates": "t"}, "no folder")],
)
def test_a_plan_with_a_wrong_logo_or_folder_is_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        plan_from_mapping({"reports": keys}, source="plan.toml", folder=tmp_path)


def labelled(name):
    with style.drawing():
        canvas, (axes,) = style.panels(1, legend=[(name, style.pens([name])[name].key)])
        style.label_axes(axes, name, name)
        svg = ET.fromstring(style.to_svg(canvas))
    return [text.text for text in svg.iterfind(".//{*}text")]


@pytest.mark.parametrize("name", [MARKUP, "_control", "早産児", "Müller 50%"])
def test_a_figure_label_is_printed_as_typed(name):
    assert labelled(name).count(name) == 3


def test_a_control_character_does_not_break_a_figure():
    assert "a\ufffdb" in labelled("a\x01b")


def test_a_script_that_needs_shaping_is_drawn_as_outlines():
    assert "جنين" not in labelled("جنين")


def test_a_long_trace_keeps_its_peaks_and_gaps():
    values = np.zeros(200_001)
    values[[777, 150_000]] = 9, -9
    values[50_000:60_000] = np.nan
    times, kept = envelope(np.arange(len(values)), values)
    assert len(kept) <= MOST_POINTS + 2
    assert (times[kept == 9], times[kept == -9]) == (777, 150_000)
    assert np.isnan(kept[(times >= 50_500) & (times < 59_500)]).all()
    assert (np.diff(times) >= 0).all()


def document_of(folder, body):
    (folder / "own.html").write_text(body, encoding="utf-8")
    write_document(folder / "out", "own.html", ReportSettings(templates=folder))


@pytest.mark.pdf
@pytest.mark.parametrize("shape", ["<rect", '<rect width="9" height="9"/>'])
def test_a_figure_that_cannot_be_parsed_or_drawn_is_reported(tmp_path, monkeypatch, shape):
    monkeypatch.setattr("weasyprint.svg.SVG.draw", None)
    svg = f'<svg xmlns="http://www.w3.org/2000/svg">{shape}</svg>'.encode()
    with pytest.raises(OutputError, match="lacks 1 figure"):
        document_of(tmp_path, f'<p>kept</p><img src="{data_uri(svg, "image/svg+xml")}">')
    assert "kept" in PdfReader(tmp_path / "out.pdf").pages[0].extract_text()


@pytest.mark.pdf
def test_a_name_with_no_font_is_reported(tmp_path):
    document_of(tmp_path, "<p>Müller</p>")
    with pytest.raises(OutputError, match=f"^{NO_FONT}"):
        document_of(tmp_path, "<p>Müller</p><p style='break-before: page'>\U0010fffc</p>")
    assert len(PdfReader(tmp_path / "out.pdf").pages) == 2
