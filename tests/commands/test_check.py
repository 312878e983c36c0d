import pytest

from meter_dq.cli import main


@pytest.fixture
def project(tmp_path):
    (tmp_path / "project.toml").write_text('timezone = "UTC"\n')
    (tmp_path / "nodes.csv").write_text("node,kv,unmetered\na,110,\nb,110,\nc,110,\nd,110,yes\n")
    (tmp_path / "branches.csv").write_text("branch,from_node,to_node\nL,a,b\nP,b,c\nQ,b,c\n")
    (tmp_path / "meters.csv").write_text("meter,node,branch,commercial\nG,a,,\nA,a,L,\nF,b,,\nH,c,,\nX,d,,yes\n")
    return str(tmp_path)


def test_says_what_can_and_cannot_be_verified(project, capsys):
    assert main(["check", project]) == 0
    text = capsys.readouterr().out
    for words in (
        "2 control equations",
        "node:a:  [G] + [A] = 0",
        "X at node d (commercial)",
        "F, H",
        "nodes b, c; branches P, Q",
    ):
        assert words in text


def test_points_to_balances_whose_meters_all_count_one_way(project, tmp_path, capsys):
    main(["check", project])
    assert "count the same way in node:a." in capsys.readouterr().out
    (tmp_path / "meters.csv").write_text("meter,node,branch,direction\nG,a,,\nA,a,L,out\nF,b,,out\n")
    main(["check", project])
    assert "count the same way" not in capsys.readouterr().out


def test_a_coupler_has_no_losses_and_joins_balances_unless_metered(project, tmp_path, capsys):
    (tmp_path / "branches.csv").write_text("branch,from_node,to_node,kind\nL,a,b,coupler\nP,b,c,coupler\n")
    main(["check", project])
    text = capsys.readouterr().out
    assert "one balance of its two sides: P." in text
    assert "losses of" not in text


def test_shows_a_meters_check_expressions(project, capsys):
    assert main(["check", project, "--meter", "A", "--meter", "X"]) == 0
    text = capsys.readouterr().out
    assert "[A] = - [G]\n  [A] = [F] + [H] - losses of L, P, Q" in text
    assert "Nothing checks meter X" in text


def test_an_unknown_meter_is_an_error(project, capsys):
    assert main(["check", project, "--meter", "Z"]) == 2
    assert "no meter 'Z'" in capsys.readouterr().err
