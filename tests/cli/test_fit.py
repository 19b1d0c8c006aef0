import os
import tempfile

import numpy as np
import pytest
from scipy import stats

import rangeea_graph as rg
from rangeea_graph.cli import main

TABLE = "Monthly rates\nDatum;Zins\n15.01.2020;0,05\n15.02.2020;0,06\n15.03.2020;.\n15.04.2020;0,04\n15.05.2020;0,05\n"
CIR = (
    "--model cir --param theta=0.05 --prior kappa=lognormal:0,1 --prior sigma=uniform:0.05,0.25 --draws 60 --warmup 40"
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(line, table=TABLE):
        (tmp_path / "data.csv").write_text(table)
        return main(["fit", "data.csv", *line.split()])

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_saves_the_librarys_draws_and_prints_the_summary(run, capsys, tmp_path):
    assert run(f"{CIR} --chains 2 --seed 1 --plot traces.png") == 0
    shown = capsys.readouterr()
    assert "Skipped 1 row" in shown.err and "r_hat" in shown.out and "R-hat is above" in shown.out
    assert "Values from 'Zins'; times from 'Datum', in years of 365.25 days since 15.01.2020." in shown.out
    prior = {"kappa": stats.lognorm(1), "sigma": stats.uniform(0.05, 0.2)}
    model = rg.models.CIR(1, 0.05, prior["sigma"].median())
    result = rg.fit(model, *rg.read_observations("data.csv"), prior=prior, draws=60, warmup=40, chains=2, rng=1)
    saved = np.genfromtxt("posterior.csv", delimiter=",", names=True)
    assert (
        saved.dtype.names == ("chain", "draw", "kappa", "sigma")
        and (saved["kappa"] == result.draws["kappa"].ravel()).all()
    )
    assert (tmp_path / "traces.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("folder", [".", "missing"])
def test_draws_that_cannot_be_written_are_kept(run, capsys, tmp_path, monkeypatch, folder):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / folder))
    assert run(f"{CIR} --chains 1 --out /dev/full") == 2
    shown = capsys.readouterr()
    kept = shown.out if folder == "missing" else next(tmp_path.glob("rangeea-*.csv")).read_text()
    assert "r_hat" in shown.out and "instead" in shown.err and "\n0,59," in kept


def test_a_typed_equation_without_a_time_column(run, capsys):
    assert run("--drift -a*x --prior a=gamma:2,1 --dt 0.5 --draws 20 --warmup 0 --chains 1", "0.1\n-0.4\n0.3\n") == 0
    assert "3 observations over a time of 1" in capsys.readouterr().out


@pytest.mark.parametrize(
    "line, free",
    [
        ("--model ou", ["theta1", "theta2", "sigma"]),
        ("--drift a-b*x --diffusion σ --param sigma=3", ["a", "b", "sigma"]),
        ("--model ou --param theta1=0 --free theta2,sigma", ["theta2", "sigma"]),
    ],
)
def test_without_a_prior_it_finds_the_maximum(run, capsys, tmp_path, line, free):
    values = rg.Diffusion(rg.models.OrnsteinUhlenbeck(0, 1), 0, 10).sample(rng=1).at(np.arange(101) / 10)
    assert run(f"{line} --dt 0.1 --seed 1 --out best.csv", "\n".join(map(repr, values[1:].tolist()))) == 0
    assert "AIC" in capsys.readouterr().out and not (tmp_path / "posterior.csv").exists()
    saved = np.genfromtxt("best.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert saved["parameter"].tolist() == free and abs(saved["estimate"][-1] - 1) < 4 * saved["se"][-1] < 0.4


@pytest.mark.parametrize(
    "line, table, words",
    [
        (CIR, TABLE.replace("0,04", "-0,01"), "row 6: the value -0.01 is outside the model's domain"),
        (CIR, TABLE.replace("15.", "01."), "--day-first or --month-first"),
        (f"{CIR} --value 3", TABLE, "Choose from 'Datum', 'Zins' with --value"),
        (f"{CIR} --out data.csv", TABLE, "would be overwritten"),
        (f"{CIR} --plot traces.bmp", TABLE, "must end in"),
        (f"{CIR} --prior theta=cauchy:0,1", TABLE, "is not one of normal:MEAN,SD"),
        (f"{CIR} --prior theta=normal:0,-1", TABLE, "no distribution"),
        (f"{CIR} --checkpoint no/run.npz", TABLE, "cannot be written"),
        (f"{CIR} --dt 1", "0\n0.05\n0.06\n", "--no-header or --header"),
        ("--drift -x --prior sigma=halfnormal:1", TABLE, "No formula uses the parameter sigma"),
        (f"{CIR} --free kappa", TABLE, "--free is for maximum likelihood"),
        ("--model cir --draws 10", TABLE, "Give a --prior"),
        ("--model cir --free rho", TABLE, "names 'rho', which the model lacks"),
        (f"{CIR} --prior rho=normal:0,1", TABLE, "rho is unknown"),
    ],
)
def test_bad_input(run, capsys, line, table, words):
    assert run(line, table) == 2
    assert words in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("first", ["2018-01-15", "2020-01-15"])
def test_a_dated_curve_is_on_the_datas_clock(run, tmp_path, first):
    """It ends on the data's last date, and steps on another of theirs."""
    (tmp_path / "pull.csv").write_text(f"date,pull\n{first},0\n2020-04-15,9\n2020-05-15,9\n")
    options = "--model ou --param theta2=1 --free sigma --seed 1 --out"
    assert run(f"--param theta1=step:pull.csv {options} dated.csv") == 0
    assert run(f"--param theta1=step:0,0,{91 / 365.25!r},9,1,9 {options} plain.csv") == 0
    dated, plain = (np.genfromtxt(name, delimiter=",", skip_header=1)[1] for name in ("dated.csv", "plain.csv"))
    assert dated == pytest.approx(plain, rel=1e-6)


def test_a_dated_curve_that_starts_after_the_data_is_refused(run, tmp_path, capsys):
    (tmp_path / "pull.csv").write_text("date,pull\n2020-03-01,0\n2030-01-15,9\n")
    assert run("--model ou --param theta1=linear:pull.csv --param theta2=1 --free sigma") == 2
    shown = capsys.readouterr().err
    assert "t = 0 is the first date of data.csv" in shown and "needed at t = 0" in shown
