import json
import subprocess
import sys

import pytest

import sojourn as sj
from support.approx import approx

MM1 = ("--arrivals", "poisson(rate=3/4)", "--service", "exponential(mean=1)")


def test_solve_prints_a_table(cli):
    code, out, err = cli("solve", *MM1)
    assert (code, err) == (0, "")
    assert next(line for line in out.splitlines() if line.startswith("wait")).split()[1] == "3"


def test_json_is_the_result_as_a_dict(cli):
    queue = sj.Queue(sj.Poisson(rate=0.75), sj.Exponential(mean=1))
    assert json.loads(cli("solve", *MM1, "--json")[1]) == sj.solve(queue).to_dict()


def test_options_change_a_model_file(cli, tmp_path):
    queue = sj.Queue(sj.Poisson(rate=1), sj.Exponential(mean=1))
    (tmp_path / "q.json").write_text(json.dumps(queue.to_dict()))
    out = cli("solve", tmp_path / "q.json", "--servers", 2, "--metric", "prob_wait", "--json")[1]
    assert json.loads(out)["metrics"] == {"prob_wait": approx(1 / 3)}


def test_a_fork_join_as_options(cli):
    branch = ("--branch", "exponential(rate=2)")
    model = ("--arrivals", "poisson(rate=1)", *branch, *branch, "--shared", "exponential(rate=2.5)")
    out = cli("solve", *model, "--method", "alternating", "--metric", "shared.response.mean")[1]
    assert "2.4165201" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "give a model file"),
        (("absent.toml",), "cannot read absent.toml"),
        ((*MM1, "--servers", 0), "servers is 0"),
        ((*MM1, "--metric", "wait.maen"), "did you mean 'mean'"),
        ((*MM1, "--shared", "exponential(mean=1)"), "--service does not apply"),
        ((*MM1[:3], "exponential(mean=2)"), "load is 1.5"),
        ((*MM1[:3], "exponential(2)"), "need their names"),
        ((*MM1[:3], "exponential(mean=1"), "cannot read"),
        ((*MM1[:3], "exponential(mean=len('a'))"), "unknown distribution 'len'"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, arguments, message):
    code, out, err = cli("solve", *arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_program_runs_as_a_module():
    done = subprocess.run([sys.executable, "-m", "sojourn", "--help"], capture_output=True)
    assert done.returncode == 0
    assert all(name in done.stdout for name in b"solve compare size sweep analyze staff".split())
