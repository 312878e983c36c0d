import gc
import subprocess
import sys
import weakref

from meter_dq.quality import gate
from meter_dq.quality.gating.importing import import_library
from meter_dq.readers import Delivery
from tests.support.assembling import project, readings, rows

SCRIPT = """
import gc, sys
from meter_dq import quality
from meter_dq.quality.gating.importing import import_library
print(quality.while_importing(lambda: "read"), import_library(), gc.isenabled())
print({"altair", "scipy.stats"} & set(sys.modules))
from great_expectations.expectations.core import expect_column_kl_divergence_to_be_less_than as seldom_used
import scipy.stats
print(seldom_used.stats.entropy is scipy.stats.entropy, seldom_used.alt.Chart.__name__)
"""


def test_what_the_library_seldom_uses_is_imported_when_it_does():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    assert printed.splitlines() == ["read None True", "set()", "True Chart"]


def test_the_library_keeps_no_table(monkeypatch):
    import_library()
    from meter_dq.quality.gating import engine

    seen, validate = [], engine.Engine.validate

    def watched(self, name, frame, checks):
        seen.append(weakref.ref(frame))
        return validate(self, name, frame, checks)

    monkeypatch.setattr(engine.Engine, "validate", watched)
    gate([Delivery("a", "table", readings(rows("A", [1])))], project("A"))
    gc.collect()
    assert [frame() for frame in seen] == [None, None]
