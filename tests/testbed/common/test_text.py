import gzip
import io
import os
import tarfile

import pytest

from controller.model.errors import InputError
from testbed.common.text import read_lines, read_text

TEXT = "name: Zürich\ncost: 5 €\n"


def tarred(*contents):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for number, content in enumerate(contents):
            member = tarfile.TarInfo(f"file{number}")
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, tarred])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_file_reads_the_same_however_it_was_saved(save, encoding, pack, ending):
    path = save(pack(TEXT.replace("\n", ending).encode(encoding)))
    assert read_text(path) == TEXT
    assert list(read_lines(path, 10_000)) == TEXT.splitlines(keepends=True)


def test_xml_is_read_in_its_declared_encoding(save):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><a>Łódź</a>'
    assert read_text(save(text.encode("iso-8859-2"))) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x7fELF\0\0\0\0\x01\x02", "not a text file"),
        (b"PK\x03\x04...", "zip archive"),
        (gzip.compress(TEXT.encode())[:-12], "cut short"),
        (tarred(b"a", b"b"), "just one file"),
        ("name: Москва".encode("cp1251"), "save it as UTF-8"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        (b"x" * 2001, "larger than the limit"),
        (gzip.compress(b"x" * 100_000), "larger than the limit"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_names_the_file_and_cause(save, content, cause):
    path = save(content)
    with pytest.raises(InputError, match=cause) as error:
        read_text(path, max_bytes=2000)
    assert str(error.value).startswith(path)


def test_a_gzipped_pipe_is_read_whole():
    reader, writer = os.pipe()
    os.write(writer, gzip.compress(TEXT.encode()))
    os.close(writer)
    assert read_text(f"/dev/fd/{reader}") == TEXT
    os.close(reader)


def test_a_missing_file_and_a_folder_are_input_errors(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="Is a directory"):
        read_text(tmp_path)


def test_lines_survive_the_seams_between_pieces(save):
    lines = [f"{number},{'é' * (number % 90)}\n" for number in range(50_000)]
    assert list(read_lines(save("".join(lines)), 1 << 30)) == lines


def test_an_endless_line_is_refused(save):
    with pytest.raises(InputError, match="line 2: the line is longer"):
        list(read_lines(save("a\n" + "x" * (3 << 20)), 1 << 30))
