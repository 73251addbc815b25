import re
import tomllib
from pathlib import Path

import pytest

import studykit
from studykit.errors import InputError
from studykit.files import packaged
from studykit.pipeline.starter import plan_reference, plan_template
from studykit.plan import Plan, plan_from_mapping, sections
from studykit.readers.plan_file import load_plan

PACKAGE = Path(studykit.__file__).parent


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[models]\ncovariate = []", "unknown key models.covariate. Did you mean covariates?"),
        ("[model]", "Did you mean models?"),
        ("covariates = []", "It belongs under [models]"),
        (
            "[variability]\nepoch_beats = 5",
            "variability.epoch_beats is 5, but it should be greater",
        ),
        ("[variability]\nlf_band_hz = [0.3, 0.1]", "must be below the second"),
        ('measures = "hf_db"', "a list in square brackets"),
        ("charts = 3", "a section"),
    ],
)
def test_a_mistake_is_named_with_its_cure(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan_from_mapping(tomllib.loads(text), source="plan.toml")


def test_every_problem_is_listed():
    with pytest.raises(InputError) as refusal:
        plan_from_mapping({"a": 1, "charts": {"b": 2}}, source="plan.toml")
    assert len(refusal.value.problems) == 2


def test_the_template_with_every_key_switched_on_is_the_default_plan():
    text = re.sub(r"^# (\w+ = (?!\.\.\.))", r"\1", plan_template(), flags=re.MULTILINE)
    mapping = tomllib.loads(text)
    assert mapping["variability"]["epoch_beats"] == 1000
    assert plan_from_mapping(mapping, source="template") == Plan()


def test_every_key_is_documented_and_used():
    paths = [*PACKAGE.rglob("*.py"), *packaged("templates").rglob("*.html")]
    source = "\n".join(path.read_text(encoding="utf-8") for path in paths)
    for name, section in sections().items():
        for key, field in section.model_fields.items():
            assert field.description, f"{name}.{key}"
            assert re.search(rf"\.{key}\b", source), f"{name}.{key}"


def test_the_reference_page_is_current():
    page = (Path(__file__).parents[1] / "docs" / "plan.md").read_text(encoding="utf-8")
    assert page.endswith(plan_reference()), "run: python docs/update_plan.py"


@pytest.mark.parametrize("name", ["fetal-vs-neonatal", "cardiac-intervals", "sympathovagal"])
def test_named_plans_load(name):
    assert load_plan(name) != Plan()
