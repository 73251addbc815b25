"""Rewrite the key tables of plan.md from the declarations in studykit/settings."""

from pathlib import Path

from studykit.pipeline.starter import plan_reference

HEADING = "## Keys\n\n"

page = Path(__file__).with_name("plan.md")
prose = page.read_text(encoding="utf-8").partition(HEADING)[0]
page.write_text(prose + HEADING + plan_reference(), encoding="utf-8")
