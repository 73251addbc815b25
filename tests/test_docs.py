import re
from pathlib import Path

import studykit

ROOT = Path(__file__).parents[1]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            assert target.exists(), (page.name, link)
            assert not anchor or anchor in anchors(target), (page.name, link)


def test_every_public_name_exists_and_is_described():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in studykit.__all__:
        assert getattr(studykit, name)
        assert f"`{name}" in page


def test_ci_runs_the_readmes_test_command_before_it_installs_system_libraries():
    (command,) = re.findall(r"^python3 .*pytest.*$", (ROOT / "README.md").read_text("utf-8"), re.M)
    script = (ROOT / ".ci/run").read_text()
    assert (
        script.index(f" {command}\n") < script.index("\nreadme_tests\n") < script.index("apt-get")
    )
