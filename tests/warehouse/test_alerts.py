from meter_dq.warehouse import alerts
from meter_dq.warehouse.alerts import Alert


def test_an_alert_follows_its_fault_and_a_pause_makes_a_new_one(warehouse):
    def raised(*found):
        with warehouse.writing() as connection:
            alerts.raise_new(
                connection, [Alert(kind, frozenset(who), *span, f"{kind} {who}") for kind, who, *span in found]
            )
            unsent = alerts.unsent(connection)
            alerts.mark_sent(connection, unsent)
        return list(unsent.values())

    assert raised(("finding", "AB", 0, 10), ("finding", "BC", 10, 20), ("finding", "D", 0, 5)) == [
        "finding AB",
        "finding D",
    ]
    assert raised(("finding", "A", 20, 30), ("silence", "A", 20, 30)) == ["silence A"]
    assert raised(("finding", "B", 30, 40), ("finding", "D", 6, 9)) == ["finding D"]
