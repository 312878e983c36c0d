import pytest

from meter_dq.project.error_limits import class_pct
from meter_dq.project.mistake import MistakeError
from tests.support.project_files import load

HEADER = "meter;node;error_limit_pct;ct_class;vt_class;meter_class;wiring_loss_pct\n"


@pytest.mark.parametrize(
    ("written", "pct"),
    [
        *(
            (written, 0.2)
            for written in ("0.2", "0,2S", "0,2 s", "0,2С", "кл. 0,2", "Class 0.2S", "0,2S/0,5", "кл.т. 0,2")
        ),
        *(("1,0", 1), ("B", 1), ("В", 1), ("C", 0.5), ("10Р", 3), ("нет", 0)),
    ],
)
def test_classes_as_people_write_them(written, pct):
    assert class_pct(written) == pct


@pytest.mark.parametrize("written", ["0,7", "02S", "05", "good", "-0.5", "600/5", "S"])
def test_what_is_no_class(written):
    with pytest.raises(MistakeError):
        class_pct(written)


@pytest.mark.parametrize(
    ("cells", "limit_pct", "assumed"),
    [
        (";0,5S;0,5;0,5S;0,25", 0.9915, False),
        (";0,5;-;1;", 1.2298, False),
        ("0,8;0,5;0,5;1;", 0.8, False),
        (";;;;", 1.5, True),
        (";0,2;0,2;;", 1.5, True),
        (";3;0,5;;", 3.3455, True),
    ],
)
def test_the_limit_of_a_set(tmp_path, cells, limit_pct, assumed):
    project = load(tmp_path, meters=f"{HEADER}M;A;{cells}\n")
    meter = project.network.meters[0]
    assert (meter.error_limit_pct, meter.limit_assumed) == (pytest.approx(limit_pct, abs=1e-4), assumed)
    assert project.notes == ()


def test_a_meter_class_alone_at_high_voltage_gets_a_note(tmp_path):
    assert [note.code for note in load(tmp_path, meters=f"{HEADER}M;A;;;;0,5;\n").notes] == ["class_missing"]
