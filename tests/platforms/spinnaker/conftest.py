import pytest

from pynn_wta.files import cache_folder


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """An empty home and working folder, so that no test can find a board of the person who runs it."""
    monkeypatch.setenv("PYNN_WTA_CACHE", str(cache_folder("")))
    folder = tmp_path / "home"
    folder.mkdir()
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder / ".config"))
    monkeypatch.setenv("XDG_CONFIG_DIRS", str(folder / "site"))
    monkeypatch.chdir(folder)
    return folder
