"""The code in the docs and the examples runs, and the reference is complete."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import draw

import scamrce

ROOT = Path(__file__).parents[1]
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
CODE = {
    page.name: "\n".join(blocks)
    for page, text in PAGES.items()
    if (blocks := re.findall(r"```python\n(.*?)```", text, re.DOTALL))
}


def run(folder, *arguments):
    return subprocess.run(
        [sys.executable, "-Werror::UserWarning", *arguments],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(CODE))
def test_code_runs_without_warnings(page, tmp_path):
    (tmp_path / "page.py").write_text(CODE[page], "utf-8")
    result = run(tmp_path, "page.py")
    assert result.returncode == 0, result.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"\]\((?!https:)([^)# ]*)#?([^) ]*)\)", text):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {name}#{anchor}"


def test_reference_names_everything_public():
    reference = PAGES[ROOT / "docs" / "api.md"]
    members = [name for kind in (scamrce.Fit, scamrce.Grid) for name in dir(kind) if name[0] != "_"]
    modules = *scamrce.__all__, *scamrce.plot.__all__, *scamrce.kernels.__all__
    for name in (*modules, *members, *scamrce.Options.__annotations__):
        assert re.search(f"`{name}[`(]", reference), name


def test_quickstart(tmp_path):
    assert "60 converged" in run(tmp_path, ROOT / "examples" / "quickstart.py").stdout


@pytest.mark.slow
def test_two_minima(tmp_path):
    output = run(tmp_path, ROOT / "examples" / "two_minima.py", "figure.png").stdout
    means = np.array(re.findall(r"mean ([\d.]+),", output), dtype=float)
    # Away from zero, 2 d / (0.11 + d²) = 2.8 for the distance d from the sample mean.
    inner = 0.5 - np.roots([2.8, -2, 2.8 * 0.11]).min()
    np.testing.assert_allclose(means, [0, inner, 0, 0], atol=1e-4)
    assert (tmp_path / "figure.png").exists()


@pytest.mark.slow
def test_mice_example_on_a_file_of_the_same_layout(tmp_path):
    rng, mouse = np.random.default_rng(0), np.arange(120) // 15
    table = pd.DataFrame(draw(120, 0, 4)[1], columns=[f"P{k}_N" for k in range(4)])
    table = table.mask(rng.random(table.shape) < 0.05)
    table["MouseID"] = [f"{k}_{row}" for row, k in enumerate(mouse)]
    for bit, factor in enumerate(["Genotype", "Treatment", "Behavior"]):
        table[factor] = np.where(mouse >> bit & 1, "yes", "no")
    table.to_csv(tmp_path / "plain.csv", index=False)
    table.to_csv(tmp_path / "european.csv", sep=";", decimal=",", index=False)
    table.drop(columns="Genotype").to_csv(tmp_path / "other.csv", index=False)
    plain, european, other = (
        run(tmp_path, ROOT / "examples" / "mice_protein.py", f"{name}.csv")
        for name in ("plain", "european", "other")
    )
    assert "49 converged" in plain.stdout
    assert plain.stdout.split("validation MSE")[1] == european.stdout.split("validation MSE")[1]
    assert "has no column Genotype" in other.stderr
