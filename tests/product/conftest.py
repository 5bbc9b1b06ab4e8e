import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.support.running import ROOT


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """Works in a folder with a copy of the examples, and with the commands on the path."""
    shutil.copytree(ROOT / "conf", tmp_path / "conf", ignore=shutil.ignore_patterns("history"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
