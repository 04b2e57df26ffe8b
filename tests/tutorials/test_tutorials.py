"""The tutorials run, pass their own checks and draw their plots. `differentiate` needs JAX and PyTorch."""

import subprocess

import pytest
from pages import DOCS, run, text_of


@pytest.mark.parametrize("name", sorted(page.stem for page in (DOCS / "tutorials").glob("*.md")))
def test_page(name, tmp_path):
    plots = run(text_of(name), tmp_path)
    assert plots
    for plot in plots:
        assert plot.read_bytes().startswith(b"\x89PNG")
        assert (DOCS / "images" / plot.name).is_file()


@pytest.mark.parametrize(
    "blocks",
    [
        ["python\nx = 1", "python\nassert x == 2"],
        ["python\nassert False", "sh\ntrue"],
        ["sh\nfalse | cat\ntrue"],
        ["python\n# job.py\nassert False", "sh\npython job.py"],
    ],
)
def test_a_failed_check_fails_the_page(blocks, tmp_path):
    with pytest.raises(subprocess.CalledProcessError):
        run("".join(f"```{block}\n```\n" for block in blocks), tmp_path)
