import pytest

from meter_dq.reporting import ReportInput, write_report
from meter_dq.results.model import Kind
from meter_dq.simulation import Fault, plant
from tests.support.simulated import analysed, feeders, healthy


@pytest.mark.parametrize(
    ("language", "words"), [("en", "but the balances put it at"), ("ru", "но по балансам подключено к")]
)
def test_the_report_gives_the_correction_to_the_diagram(tmp_path, language, words):
    case = healthy()
    plant(case, Fault(Kind.TOPOLOGY, feeders(case)[0], node="S1-110"))
    write_report(ReportInput(analysed(case)), tmp_path, language=language)
    assert words in (tmp_path / "report.html").read_text(encoding="utf-8")
