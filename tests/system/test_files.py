from pathlib import Path

import pytest

from dnnqap.system.files import write_atomically


def test_a_failed_write_keeps_the_old_file():
    Path("a").write_text("old")
    with pytest.raises(KeyboardInterrupt), write_atomically(Path("a")) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("a", "old")]
