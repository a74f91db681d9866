import json
import subprocess
import sys

import pytest

from neuro.errors import InputError
from neuro.io import Study

TEXT = 'bandpass = [0.5, 30]\ndrop_invalid = true\n\n[events]\n1 = "Größe"\n'
CLEAN = Study(bandpass="0.5,30", drop_invalid=True, events="1=Größe")


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "saved",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        TEXT.replace("\n", "\r\n\r\n").encode(),
        TEXT.replace("drop_invalid", " Drop-Invalid").replace("events", "Events").encode(),
        TEXT.replace(" = ", "\xa0=\xa0").replace('"G', '" G').encode(),
    ],
    ids=range(7),
)
def test_study_files_as_people_save_them(tmp_path, saved):
    (tmp_path / "s.toml").write_bytes(saved)
    assert Study.from_toml(tmp_path / "s.toml") == CLEAN


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("My study\n" + TEXT, "start a title or comment with #"),
        ("segment = 0,5", "decimals with a point"),
        ("bandpass = [0,5, 30]", "--bandpass must be"),
        ("reference = \u201caverage\u201d", "straight quotes"),
        ('labels = "C:\\Users\\a.csv"', "single quotes"),
        ("ica = True", "lower case"),
        ('ica = "false"', "without quotes"),
        ("bandpas = [1, 30]", "Did you mean bandpass"),
        (TEXT + "reject = 100", r"below \[events\]"),
        ("version = 2", "Upgrade"),
        ("#\n" * 200_000, "256 KiB"),
        ("a." * 5000 + "b = 1", "4000 characters"),
        ("a = " + "[\n" * 5000, "too deeply"),
    ],
    ids=range(13),
)
def test_a_bad_study_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=rf"s\.toml.*{cause}"):
        Study.from_toml(tmp_path / "s.toml")


def test_a_study_survives_json():
    assert Study.from_json(json.loads(json.dumps(CLEAN.to_json()))) == CLEAN


def test_paths_are_relative_to_the_study_file(tmp_path):
    (tmp_path / "s.toml").write_text('labels = "people.csv"')
    assert Study.from_toml(tmp_path / "s.toml").labels == str(tmp_path / "people.csv")


def test_new_data_needs_no_labels():
    study = Study(labels="a.csv", average="id,condition", bandpass="1,30")
    assert study.for_new_data() == Study(average="subject,condition", bandpass="1,30")


def test_flags_override_the_study_file(cli, make_raw, save, tmp_path):
    (tmp_path / "s.toml").write_text("epoch = [0, 1]\nresample = 100")
    flags = ["--study", tmp_path / "s.toml", "--epoch", "-0.1,0.1", "--json"]
    assert json.loads(cli("inspect", save(make_raw()), *flags).out)["shape"] == [10, 4, 21]


def test_the_flags_import_no_scientific_library():
    code = "import sys, neuro.cli.commands.inspect; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
