"""The command line, run as users run it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import DATA, sites

import spatialbalance as sb
from spatialbalance.cli import main

MEUSE = str(DATA / "meuse.gpkg")


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["spatialbalance", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, "".join(capsys.readouterr())

    return run


def test_the_readmes_command_draws_reports_and_writes(tmp_path, result):
    readme = (DATA.parent / "README.md").read_text("utf-8")
    arguments = re.search(r"pip install \. && spatialbalance (.*)", readme)[1].split()
    shutil.copytree(DATA, tmp_path / "data")
    command = [sys.executable, "-m", "spatialbalance", *arguments]
    output = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    own, srs = map(float, re.findall(r"sample +(\d\.\d+)", output))
    assert own == round(sb.spatial_balance(result), 3) < srs / 2
    assert sites(sb.read_frame(tmp_path / "sites.gpkg")) == sites(result)
    assert "Voronoi cells" in (tmp_path / "sites.html").read_text("utf-8")


def test_flags_give_the_sample_that_the_arguments_give(shell, meuse):
    flags = "--design scps:order=list --size copper --spread geometry,elev=2 --id site --seed 4"
    assert shell("sample", MEUSE, "-n", 20, *flags.split(), "-o", "out.gpkg")[0] == 0
    spread = {"geometry": 1, "elev": 2}
    expected = sb.sample(
        meuse, 20, sb.SCPS("list"), size="copper", spread=spread, id="site", seed=4
    )
    assert sites(sb.read_frame("out.gpkg")) == sites(expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-n 999", "n is 999"),
        ("-n 9 --design scps:oder=list", "no parameter 'oder'"),
        ("-n 9 --spread elev=much", "write the weight"),
        ("-n 9 -o nowhere/out.gpkg", "no folder"),
        ("-n 9 -o out.gpkg --map out.html --boundary gone.gpkg", "no file"),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(shell, flags, message):
    code, output = shell("sample", MEUSE, *flags.split())
    assert code == 1
    assert message in output
    assert os.listdir() == []


def test_files_are_replaced_only_with_overwrite(shell):
    Path("map.html").write_text("mine")
    code, output = shell("sample", MEUSE, "-n", 9, "--map", "map.html")
    assert (code, Path("map.html").read_text()) == (1, "mine")
    assert "--overwrite" in output
    assert shell("sample", MEUSE, "-n", 9, "--map", "map.html", "--overwrite")[0] == 0


def test_help_loads_no_heavy_library():
    code = "import sys, spatialbalance.cli; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_kernels_run_where_no_cache_can_be_written():
    # With this locator alone and no folder named for it, numba has nowhere to write.
    environment = {**os.environ, "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    environment.pop("NUMBA_CACHE_DIR", None)
    code = (
        "import pandas as pd, spatialbalance as sb;"
        "print(sb.sample(pd.DataFrame({'a': range(9)}), 4, 'srs').selected.sum())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"4"
