import math

import pytest

from controller.model.errors import InputError
from testbed.run.results.machine import this_platform
from testbed.run.results.samples import Sample, read_samples, write_samples

CLEAN = (
    "cpu_utilization,mem_utilization,alpha,kind,run\n0.25,0.5,0.875,snort,é\n1,0.125,0.5,nat,b\n"
)
EXPECTED = [Sample(0.25, 0.5, 0.875, "snort", "é"), Sample(1, 0.125, 0.5, "nat", "b")]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "s.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_samples(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        EUROPEAN.replace("\n", "\r\n").encode("cp1252"),
        "sep=;\n" + EUROPEAN,
        'Rack 4, "May\n,,,,\n' + CLEAN.replace("\n", "\n\n,,,,\n"),
        CLEAN.replace("cpu_utilization,mem_utilization,alpha", "CPU Utilisation,Mem-utilization,α"),
        CLEAN.replace(",", " , ").replace("snort", "Ｓnort."),
        CLEAN.replace("0.25", '"0,25"').replace("0.875", '"0,875"'),
        CLEAN.replace("0.25", "25%").replace("0.875", "8.75E-01"),
        "".join(f"{n},{line},,\n" for n, line in enumerate(CLEAN.splitlines())),
        CLEAN.replace("\n1,", "\n" + CLEAN.splitlines()[0] + "\n1,"),
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content) == EXPECTED


def test_a_decimal_mark_is_not_taken_for_a_thousands_separator(read):
    header = "cpu_utilization;mem_utilization;alpha;throughput_pps\n"
    for row in ("1;1;1,025;1.234,5", "1;1;1.025;1,234.5", "0,5;1;1.025;1 234,5"):
        (sample,) = read(header + row)
        assert (sample.alpha, sample.throughput_pps) == (1.025, 1234.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.125", "abc", "line 3, column mem_utilization: 'abc' is not a number"),
        ("0.875", "", "line 2, column alpha: the cell is empty"),
        ("0.875", "nan", "line 2, column alpha"),
        ("0.875", "1e999", "line 2, column alpha"),
        ("0.875", "-0.1", "line 2, column alpha: -0.1 is negative"),
        ("0.25", "25", "line 2, column cpu_utilization: 25 is above 2"),
        ("0.25", "0,25", "line 2: the row has 6 cells, but the header 5"),
        (",0.5,nat,b", "", "line 3, column alpha"),
        ("snort", '"snort', "line 2: a quotation mark"),
        ("nat", "Average", "line 3, column kind: 'Average' marks a summary"),
        ("alpha", "alpah", "'alpah'; did you mean 'alpha'"),
        ("kind", "Alpha", "'alpha' is repeated"),
        ("kind", "vnfs", "line 2, column vnfs"),
        (CLEAN, CLEAN.splitlines()[0], "no rows"),
        (CLEAN, "a,b\n1,2\n", "no row names the columns"),
    ],
)
def test_faults_are_named(read, old, new, message):
    with pytest.raises(InputError, match=rf"s\.csv.*{message}"):
        read(CLEAN.replace(old, new))


def test_what_is_written_is_read_back(tmp_path):
    full = Sample(0.5, 0.25, 0.75, "=cmd", 'a,"b"', 3, "v", 2.0, 1234.5, 0.2, 31.0, 2.0, "", "m")
    spoiled = Sample(0.5, 0.25, math.nan, discarded="no baseline")
    as_dict = {"cpu_utilization": 1, "mem_utilization": 1, "alpha": 1, "run": 7}
    write_samples(tmp_path / "s.csv", [full, spoiled, as_dict])
    first, second, third = read_samples(tmp_path / "s.csv")
    assert first == full
    assert (second.discarded, math.isnan(second.alpha)) == ("no baseline", True)
    assert third == Sample(1, 1, 1, run="7", machine=this_platform()["machine"])


@pytest.mark.parametrize("name", ["discard", "Discard reason", "discraded"])
def test_a_misspelt_column_that_would_change_the_fit_is_refused(read, name):
    with pytest.raises(InputError, match=r"line 1: .*did you mean 'discarded'"):
        read(CLEAN.replace("run", name))


def test_other_unknown_columns_get_a_note(tmp_path):
    path, notes = tmp_path / "s.csv", []
    path.write_text(CLEAN.replace("kind,run", "weather,machin"))
    assert len(read_samples(path, notes)) == 2
    assert "not used: 'weather', 'machin'; did you mean 'machine'?" in notes[0]
