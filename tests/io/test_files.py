from concurrent.futures import ThreadPoolExecutor

import pytest

from fem_drift import InputError
from fem_drift.io import files
from fem_drift.io.files import existing_file, files_read, read_text

WESTERN = "x [µm];y [µm];Wärme [°C]\n1;2;3\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((WESTERN, name) for name in ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
        (WESTERN, "utf-16-le"),
        (WESTERN, "utf-16-be"),
        *((f"x,y,{name}\n1,2,3\n", "cp1252") for name in ["T (°C)", "Höhe", "q [W/m²]"]),
        *((f"{title}\n1,2,3\n", "utf-8") for title in ["# ± 3 €", "x座標,y座標,濃度", ";;;;;"]),
        ("# coding: latin-1 was the old file's\nx;y;Größe\n", "utf-8"),
        ("Измерение температуры пластины\nx;y;Температура\n", "cp1251"),
    ],
)
def test_text_in_any_encoding(tmp_path, text, encoding, end):
    (tmp_path / "a").write_bytes(text.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "empty"), (bytes(range(64)), "binary"), (b"\xff\xfex\0y", "damaged")],
)
def test_content_that_is_no_text(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=f"a: .*{message}"):
        read_text(tmp_path / "a")


def test_path_that_is_no_file(tmp_path):
    for path, message in [(tmp_path, "a folder"), (tmp_path / "a", "no such file"), (3, "path")]:
        with pytest.raises(InputError, match=message):
            existing_file(path)


def test_file_above_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 4)
    (tmp_path / "a").write_text("12345")
    with pytest.raises(InputError, match="5 bytes, above the limit"):
        existing_file(tmp_path / "a")


def test_files_read_nests_and_keeps_to_its_thread(tmp_path):
    first, second, elsewhere, late = (tmp_path.resolve() / name for name in "abcd")
    for path in (first, second, elsewhere, late):
        path.write_text("1")
    with files_read() as outer, ThreadPoolExecutor(1) as pool:
        read_text(first)
        pool.submit(read_text, elsewhere).result()
        with files_read() as inner:
            read_text(second)
    read_text(late)
    assert (outer, inner) == ({first, second}, {second})
