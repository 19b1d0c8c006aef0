import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import PPoly

import rangeea_graph as rg
from rangeea_graph.cli import main

WELL = "simulate --model double-well --param gamma=1 --x0 -1"


def run(line, *more):
    return main([*line.split(), *map(str, more)])


def test_the_file_and_the_summary_hold_the_librarys_numbers(tmp_path, capsys):
    out = tmp_path / "draws.csv"
    assert run(f"{WELL} -T 4 -n 2e4 --argmin --first-passage 1.5 --at 4,0.5 --max --seed 1 --workers 2 --out", out) == 0
    assert out.read_text().splitlines()[0] == "at(4),at(0.5),max,argmin,first_passage(1.5)"
    paths = rg.Diffusion(rg.models.DoubleWell(1), -1, 4).sample(20_000, rng=1)
    expected = np.column_stack([paths.at([4, 0.5]), paths.max(), paths.argmin(), paths.first_passage(1.5)])
    assert (np.loadtxt(out, delimiter=",", skiprows=1) == expected).all()
    printed = {line.rsplit(None, 3)[0]: line.split()[-3:] for line in capsys.readouterr().out.splitlines()[3:-2]}
    mean, error, _ = map(float, printed["max"])
    assert mean == pytest.approx(paths.max().mean(), rel=1e-5)
    assert error == pytest.approx(paths.max().std() / 20_000**0.5, rel=0.05)
    assert float(printed["first_passage(1.5): share reached"][0]) == pytest.approx(np.mean(paths.max() >= 1.5))


def test_a_bridge_and_the_default_column(tmp_path):
    assert (
        run("simulate --model ou --param theta1=0 --param theta2=1 --x0 0 --end 0.25 -T 1 -n 3 --out", tmp_path / "b")
        == 0
    )
    assert (tmp_path / "b").read_text() == "at(1)\n0.25\n0.25\n0.25\n"


@pytest.mark.parametrize(
    "line, words",
    [
        ("simulate --model triple-well --x0 0 -T 1", "Choose from"),
        ("simulate --model double-well --x0 0 -T 1", "needs --param gamma=VALUE"),
        (f"{WELL} -T 1 --param beta=2", "Its parameters are gamma, sigma"),
        (f"{WELL} -T 1 --param sigma", "NAME=VALUE"),
        (f"{WELL} -T 1 --param sigma=big", "needs a number"),
        (f"{WELL} -T 1 --param sigma=step:0,1", "two or more pairs"),
        (f"{WELL} -T 2 --param sigma=cubic:0,1,1,2", "needed at t = 2"),
        (f"{WELL} -T 1 --t0 2", "t0 = 2.0 is after T"),
        (f"{WELL} -T 1 --jump-rate 1", "either --jump-size"),
        (f"{WELL} -T 1 --jump-rate 1 --jump-size cauchy:1", "--jump-size cauchy:1 is not one of"),
        (f"{WELL} -T 1 --jump-rate 1 --jump-to 0 --end 1", "Leave out --end, or the jumps"),
        (f"{WELL} -T 1 --first-exit 1", "LOWER,UPPER"),
        (f"{WELL} -T 1 --param gamma=2", "twice"),
        (f"{WELL} -T nan", "NaN"),
        (f"{WELL} -T -1", "cannot be negative"),
        (f"{WELL} -T 1 --at 0.5,2", "--at = 2.0 is outside"),
        (f"{WELL} -T 1 -n 0", "-n must be"),
        (f"{WELL} -T inf --max", "finite -T"),
        (f"{WELL} -T 1 --colour red", "No such option"),
        (f"{WELL} -T 1 --drift x", "Give either"),
        ("simulate --drift 2x --x0 0 -T 1", "operator is missing"),
        ("simulate --drift -x --param sigma=2 --x0 0 -T 1", "No formula uses the parameter sigma"),
        ("simulate --drift x --diffusion x --x0 1 -T 1", "--domain -inf,0 or --domain 0,inf"),
        ("simulate --drift -1 --domain 0,inf --x0 0.1 -T 9", "give --boundary reflect or --boundary absorb."),
        ("simulate --drift 0 --domain 0,inf --boundary absorb,absorb --x0 1 -T 1", "Give --boundary absorb,none."),
        ("simulate --drift 0 --domain 0,1 --boundary stick --x0 1 -T 1", "such as --boundary reflect,none"),
        (WELL, "Missing option '-T'"),
        (f"{WELL} -T 60 --step 60 --budget 1e5", "Use a shorter --step, or none to have it chosen. Or raise --budget"),
    ],
)
def test_bad_input_is_one_line_and_status_2(line, words, tmp_path, capsys):
    out = tmp_path / "draws.csv"
    out.write_text("old")
    assert run(line, "--out", out) == 2
    lines = capsys.readouterr().err.splitlines()
    (message,) = [line for line in lines if line.strip() and "compiling" not in line and "paths/s" not in line]
    assert words in message and out.read_text() == "old" and os.listdir(tmp_path) == ["draws.csv"]


def test_a_typed_equation(tmp_path):
    arguments = ["--drift", "κ*(1 - x)", "--diffusion", "sqrt(1 + x)", "--domain", "-1,inf", "--param", "kappa=1"]
    assert run("simulate --x0 1 -T 2 -n 50 --min --seed 3 --out", tmp_path / "a", *arguments) == 0
    law = rg.Diffusion(rg.SDE("kappa*(1 - x)", "sqrt(1 + x)", params={"kappa": 1}, domain=(-1, np.inf)), 1, 2)
    assert (np.loadtxt(tmp_path / "a", skiprows=1) == law.sample(50, rng=3).min()).all()


def test_boundaries(tmp_path):
    line = "simulate --drift 1-x --domain -1,1 --boundary reflect,absorb --x0 -1 -T inf -n 50 --max --seed 3 --out"
    assert run(line, tmp_path / "a") == 0 and (np.loadtxt(tmp_path / "a", skiprows=1) == 1).all()


def test_models_and_check(capsys):
    assert run("models") == 0
    assert "wright-fisher  WrightFisher(a, b, s=0)" in capsys.readouterr().out
    assert run("check --model ou --param theta1=2 --param theta2=3 --x0 1") == 0
    shown = capsys.readouterr().out
    assert "k_L = -1.5" in shown and "A4      does not hold" in shown and "microseconds" in shown
    assert run("check --drift x^3") == 0
    shown = capsys.readouterr()
    assert "α  = x^3" in shown.out and "paths may explode" in shown.out and "does not apply" in shown.out


def test_a_missing_folder_is_named(tmp_path, capsys):
    assert run(f"{WELL} -T 1 --out", tmp_path / "no" / "draws.csv") == 2
    assert "no/draws.csv cannot be written" in capsys.readouterr().err


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_draws_that_cannot_be_written_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert run(f"{WELL} -T 1 --seed 1 --out /dev/full") == 2 and run(f"{WELL} -T 1 --seed 1 --out", tmp_path / "a") == 0
    assert next(tmp_path.glob("rangeea-*.csv")).read_text() == (tmp_path / "a").read_text()


@pytest.mark.parametrize("number, status", [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_long_work_shows_progress_and_a_signal_leaves_the_old_file_alone(tmp_path, number, status):
    assert run(f"{WELL} -T 1") == 0  # fills the cache
    out = tmp_path / "draws.csv"
    out.write_text("old")
    command = [sys.executable, "-m", "rangeea_graph", *f"{WELL} -T 300 -n 1e8 --workers 2 --out {out}".split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        shown, give_up = b"", time.monotonic() + 120
        while b"paths" not in shown and process.poll() is None and time.monotonic() < give_up:
            shown += process.stderr.read1()
        process.send_signal(number)
        assert process.wait(60) == status
    assert b"paths" in shown and b"compiling" not in shown
    assert out.read_text() == "old" and os.listdir(tmp_path) == ["draws.csv"]


@pytest.mark.parametrize("n, name, mark", [(1, "path.svg", b"<svg"), (50, "fan.pdf", b"%PDF")])
def test_pictures(n, name, mark, tmp_path):
    assert run(f"{WELL} -T 1 --max -n {n} --plot", tmp_path / name) == 0
    assert mark in (tmp_path / name).read_bytes()


def test_time_jumps_and_moving_levels(tmp_path):
    (tmp_path / "a.csv").write_text("time,a\n1,0.5\n2,1.5\n3,1.0\n")
    line = "simulate --drift a*t-x --diffusion s*sqrt(1+x^2) --stratonovich --x0 0 --t0 1 -T 3 -n 50 --seed 1 --at 2"
    line += " --jump-rate b*x^2 --jump-size normal:0,0.5 --jump-to x/2+j --param b=2 --param s=step:1,0.5,2,1,3,1"
    levels = ["--first-passage", "max(1,t/2),2", "--first-exit", "t/4-2,inf"]
    assert run(line, "--param", f"a=linear:{tmp_path / 'a.csv'}", *levels, "--out", tmp_path / "out.csv") == 0
    curves = {"a": PPoly([[1, -0.5], [0.5, 1.5]], [1, 2, 3]), "s": PPoly([[0.5, 1]], [1, 2, 3])}
    model = rg.SDE("a*t-x", "s*sqrt(1+x^2)", params=curves, stratonovich=True)
    jumps = rg.Jumps("b*x^2", stats.norm(0, 0.5), to="x/2+j", params={"b": 2})
    paths = rg.Diffusion(model, 0, 3, t0=1, jumps=jumps).sample(50, rng=1)
    expected = [paths.at(2), *map(paths.first_passage, ("max(1,t/2)", 2)), *paths.first_exit("t/4-2", np.inf)]
    np.testing.assert_equal(np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T, expected)
    header = 'at(2),"first_passage(max(1,t/2))",first_passage(2),first_exit(t/4-2;inf),exit_level(t/4-2;inf)'
    assert (tmp_path / "out.csv").read_text().splitlines()[0] == header


def test_ranges_of_times_to_standard_output(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(f"{WELL} -T 1 -n 3 --at 0:0.3:0.1,0.5:1:0.3 --seed 1 --out -") == 0
    shown = capfd.readouterr()
    header, *rows = shown.out.splitlines()
    assert header == "at(0),at(0.1),at(0.2),at(0.3),at(0.5),at(0.8)" and "std. error" in shown.err
    expected = rg.Diffusion(rg.models.DoubleWell(1), -1, 1).sample(3, rng=1).at([0, 0.1, 0.2, 0.3, 0.5, 0.8])
    assert (np.loadtxt(rows, delimiter=",") == expected).all() and not os.listdir()


def test_greek_names_for_the_catalogues_parameters(capsys):
    assert run("simulate --model ou --param θ₁=2 --param θ2=3 --param σ=0.5 --x0 0 -T 1 -n 2") == 0
    assert repr(rg.models.OrnsteinUhlenbeck(2, 3, 0.5)) in capsys.readouterr().out


@pytest.mark.parametrize(
    "line, words",
    [
        (f"{WELL} -T 1 --at 1:0:0.1", "is no range"),
        (f"{WELL} -T 1 --at 0:1", "is no range"),
        (f"{WELL} -T 1 --at 0:1:1e-300", "Use a longer step"),
        (f"{WELL} -T 1 --at 0:2:1", "--at"),
        (f"{WELL} -T 1 --out draws.XLSX", "cannot write .XLSX"),
        (f"{WELL} -T 1 --out draws.csv.gz", "cannot write .gz"),
        (f"{WELL} -T 1 --param γ=2", "gives γ twice"),
        (f"{WELL} -T -1", "-T "),
        (f"{WELL} -T 1 --method range --jump-rate 1 --jump-to 0", "Leave out --method and --step"),
        ("simulate --drift a*x --x0 0 -T 1", "--param NAME=VALUE"),
        ("simulate --drift sin(t) --x0 0 -T 1 --method range", "Without --method range and --step"),
        ("simulate --model gbm --param mu=0 --param σ=1 --x0 -1 -T 1", "--x0"),
    ],
)
def test_remedies_are_given_as_flags(line, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(line) == 2 and words in capsys.readouterr().err and not os.listdir()


@pytest.mark.parametrize(
    "start", [[sys.executable, "-m", "rangeea_graph"], [Path(sys.executable).with_name("rangeea")]]
)
def test_ctrl_c_during_start_up_gives_no_traceback(start):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    with subprocess.Popen([*start, "models"], stderr=subprocess.PIPE, env=environment, text=True) as process:
        assert any("numpy" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        shown = process.stderr.read()
    assert process.returncode == 130 and "rangeea: interrupted" in shown and "Traceback" not in shown
