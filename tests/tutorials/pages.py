"""Runs a tutorial from the text of its page, as a reader would.

    python tests/tutorials/pages.py NAME ...      also renews these pages' plots in docs/images

All `sh` blocks share one shell. A `python` block that begins with `# NAME.py` is saved as that file. Other
`python` blocks share one process until the next `sh` block.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def script_of(text):
    lines, program = ["set -euo pipefail"], []

    def end_program():
        if program:
            lines.append(f"python -c {shlex.quote(''.join(program))}")
            program.clear()

    for language, code in re.findall(r"^```(.*)\n((?s:.*?))^```$", text, re.MULTILINE):
        if language == "sh":
            end_program()
            lines.append(code)
        elif language != "python":
            raise ValueError(f"a block in {language!r} would not be run: use sh or python")
        elif file := re.match(r"# (\w+\.py)\n", code):
            lines.append(f"printf %s {shlex.quote(code)} >{file[1]}")
        else:
            program.append(code)
    end_program()
    return "\n".join(lines)


def run(text, folder):
    """In an empty folder, with an empty store and no settings. Returns the plots that the page shows."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("WAVEMOTH_")}
    environment |= {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "WAVEMOTH_STORE": str(folder / "store"),
        "XDG_CONFIG_HOME": str(folder),
        "MPLBACKEND": "agg",
    }
    script = folder / "page.sh"
    script.write_text(script_of(text), encoding="utf-8")
    subprocess.run(["bash", script], cwd=folder, env=environment, check=True, timeout=300)
    return [folder / name for name in re.findall(r"\]\(\.\./images/(.+?)\)", text)]


def text_of(name):
    return (DOCS / "tutorials" / f"{name}.md").read_text(encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            for plot in run(text_of(name), Path(folder)):
                shutil.copy(plot, DOCS / "images")
