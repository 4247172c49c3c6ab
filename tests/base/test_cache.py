from pathlib import Path

from ictus.base.cache import cache_dir, cached_value, content_hash, sha256


def test_the_folder_follows_the_environment(monkeypatch):
    monkeypatch.setenv("ICTUS_CACHE", "/mine")
    monkeypatch.setenv("XDG_CACHE_HOME", "/xdg")
    assert cache_dir() == Path("/mine")
    monkeypatch.delenv("ICTUS_CACHE")
    assert cache_dir() == Path("/xdg/ictus")
    monkeypatch.delenv("XDG_CACHE_HOME")
    assert cache_dir() == Path.home() / ".cache/ictus"


def test_a_big_file_is_read_once_until_it_changes(tmp_path):
    path = tmp_path / "big"
    path.write_bytes(bytes(1 << 20))
    assert cached_value(path, "question", lambda _: "first") == "first"
    assert cached_value(path, "question", lambda _: "second") == "first"
    path.write_bytes(bytes(2 << 20))
    assert cached_value(path, "question", lambda _: "third") == "third"


def test_hashing_works_without_a_usable_cache(tmp_path, monkeypatch):
    path = tmp_path / "big"
    path.write_bytes(bytes(1 << 20))
    monkeypatch.setenv("ICTUS_CACHE", str(path))
    assert content_hash(path) == sha256(path)
