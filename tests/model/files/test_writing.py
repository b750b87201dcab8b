from pathlib import Path

import pytest

from mtom.files.writing import replace_files, replacing


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_interrupted_write_leaves_the_old_file_and_no_draft(tmp_path):
    (path := tmp_path / "out").write_bytes(b"old")

    def write_half():
        with replacing(path) as file:
            file.write(b"ne")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert contents(tmp_path) == {"out": b"old"}


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "real").write_bytes(b"old")
    (tmp_path / "link").symlink_to("real")
    with replacing(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_bytes() == b"new"


@pytest.mark.parametrize("moved_first", [False, True])
@pytest.mark.parametrize("failing_move", range(4))
def test_a_set_of_files_changes_whole_or_not_at_all(failing_move, moved_first, tmp_path, monkeypatch):
    replace_files(tmp_path, before := {"a": b"1", "stale": b"2", "mine": b"3"})
    replace, moves = Path.replace, iter(range(100))

    def unreliable(source, target):
        fails = next(moves) == failing_move
        if moved_first or not fails:
            replace(source, target)
        if fails:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", unreliable)
    with pytest.raises(KeyboardInterrupt):
        replace_files(tmp_path, {"a": b"4", "sub/b": b"5"}, ["stale"])
    assert contents(tmp_path) == before
    replace_files(tmp_path, {"a": b"4", "sub/b": b"5"}, ["stale"])
    assert contents(tmp_path) == {"a": b"4", "sub/b": b"5", "mine": b"3"}
