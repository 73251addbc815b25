import io
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread

from studykit.reports import style
from studykit.reports.document import data_uri, to_pdf
from studykit.reports.svg import compact


@style.drawing()
def plain_svg():
    canvas, (axes,) = style.panels(1)
    x = np.linspace(0, 9, 12)
    axes.fill_between(x, -0.3, np.cos(x), alpha=0.3)
    for shift, marker in enumerate("o^Dx_"):
        axes.plot(x, np.sin(x + shift), marker=marker, mfc="white" if shift % 2 else None, ms=7)
    axes.set(ylim=(-0.9, 0.9), title="a  <b> & c", ylabel="Up")
    axes.grid(True)
    saved = io.StringIO()
    canvas.savefig(
        saved, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return saved.getvalue()[saved.getvalue().index("<svg") :]


@pytest.mark.pdf
@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="pdftoppm is not installed")
def test_a_compact_figure_looks_the_same_with_fewer_elements():
    before = plain_svg()
    after, pictures = compact(before), []
    for svg in (before, after):
        pdf = to_pdf(f'<img src="{data_uri(svg.encode(), "image/svg+xml")}">')
        command = ["pdftoppm", "-png", "-r", "100", "-H", "350"]
        png = subprocess.run(command, input=pdf, capture_output=True, check=True).stdout
        pictures.append(imread(io.BytesIO(png)))
    assert (pictures[0] < 0.9).mean() > 0.01
    assert (np.abs(pictures[0] - pictures[1]) > 0.3).mean() < 0.0003
    assert after.count("<") < before.count("<") / 2
