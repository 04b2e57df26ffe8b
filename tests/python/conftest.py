import os

import pytest


@pytest.fixture(autouse=True, scope="session")
def _private_store(tmp_path_factory):
    """No test sees the user's store, mirrors or configuration."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("WAVEMOTH_") or name.lower().endswith("_proxy"):
                patch.delenv(name)
        patch.setenv("WAVEMOTH_STORE", str(home / "store"))
        patch.setenv("XDG_CONFIG_HOME", str(home / "config"))
        yield
