import re

import numpy as np
import pytest

from rangeea_graph.cli import main


@pytest.mark.long
def test_the_papers_tables_and_figures(tmp_path):
    assert main(["paper", "--replicates", "3", "--out", str(tmp_path)]) == 0
    assert [file.read_bytes()[1:4] for file in tmp_path.glob("figure*.png")] == [b"PNG"] * 3
    _, ou, ou_times, well, well_times = (tmp_path / "tables.txt").read_text().split("\n\n")
    for table, rows in ((ou, 12), (well, 4)):
        cells = np.array([re.findall(r"(\S+) \[(\S+)\]", line) for line in table.splitlines()[2:]])
        ours, theirs = cells[:, [0, 1, -2, -1]].astype(float).transpose(2, 0, 1)
        assert len(cells) == rows
        # Five standard errors or more of a difference between two runs of 10,000; Poisson counts vary the most.
        assert (abs(ours / theirs - 1) < [0.08, 0.25, 0.03, 0.08]).all()
    assert ou_times.count("RBMMax") == 2 and "[5.246]" in well_times
